// A TypeDoc plugin: inherited members are listed once, under the classes that others extend.
import { Converter, ReflectionKind } from "typedoc";

const BASES = ["Node", "Model"];

export function load({ converter }) {
  converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const { name, children = [] } of project.getReflectionsByKind(ReflectionKind.Class)) {
      if (BASES.includes(name)) continue;
      for (const member of children.filter(({ inheritedFrom }) => inheritedFrom)) project.removeReflection(member);
    }
  });
}

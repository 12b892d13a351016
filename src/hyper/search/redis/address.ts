// Where a queue is: the options that searches and workers share, and the reading of their URL.
import { OptionError } from "../../../trace/errors.js";
import { is, type Rules } from "../../../trace/options.js";
import { warn } from "../../../trace/warnings.js";

export interface AddressOptions {
  /** `redis://host:port` or `rediss://…`, with any user, password and database number. There is no default. */
  url: string;
  /** Workers take every job of their queue, so give each objective its own. Default `"tracewell"`. */
  queue?: string;
  /** Seconds to wait for Redis to answer. Default 5. */
  timeout?: number;
}

export interface Address {
  /** The host and port. Messages show nothing else of the URL, because it may hold a password. */
  readonly host: string;
  /** The URL normalized for the client: its scheme is in lower case, and its credentials are moved to `client`. */
  readonly url: string;
  /** Options for ioredis. Its own types are not named here, since users' declarations must compile without it. */
  readonly client: { username?: string; password?: string; tls?: { servername?: string } };
  readonly queue: string;
  readonly timeout: number;
}

export const addressRules: Rules<AddressOptions> = {
  url: is.anything,
  queue: is.rule(
    "a name of letters, digits, dots, hyphens and underscores",
    (name) => is.string.accepts(name) && /^[\w.-]+$/.test(name as string),
  ),
  timeout: is.positive,
};

/** Text that is not valid percent-encoding, such as `50%off`, was never encoded and stands for itself. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Taken from the text itself, because `URL` adds escapes of its own to those that were written. */
function credentialsOf(url: string): Address["client"] {
  const match = /\/\/([^/?#:]*)(?::([^/?#]*))?@/.exec(url);
  return match ? { username: decode(match[1]), password: decode(match[2] ?? "") } : {};
}

/** Hosted servers that share an address route by TLS server name (SNI), which must not be an IP address. */
function tlsOf({ protocol, hostname }: URL): Address["client"] {
  if (protocol !== "rediss:") return {};
  return { tls: /^\[|^[\d.]+$/.test(hostname) ? {} : { servername: hostname } };
}

export function toAddress(owner: string, { url, queue = "tracewell", timeout = 5 }: AddressOptions): Address {
  const parsed = typeof url === "string" && URL.canParse(url) ? new URL(url) : undefined;
  // An unescaped /, ? or # in a password ends the host early, and part of the password would pass for the port.
  const isCutShort = parsed && (/@/.test(parsed.pathname + parsed.hash) || /^[^=]*@/.test(parsed.search));
  if (!parsed?.hostname || !/^rediss?:$/.test(parsed.protocol) || isCutShort) {
    const hint = String(url).includes("@") ? " In a password, write / as %2F, ? as %3F and # as %23." : "";
    throw new OptionError(`${owner}: url must be the address of your Redis server, as in "redis://host:6379".${hint}`);
  }
  if (!/^\/?$|^\/\d/.test(parsed.pathname)) {
    warn("argument", `${owner}: the url's path is not a database number, as in "redis://host:6379/2", and is ignored.`);
  }
  parsed.username = parsed.password = "";
  return { host: parsed.host, url: parsed.href, client: { ...credentialsOf(url), ...tlsOf(parsed) }, queue, timeout };
}

import "../trace/index.js";

export { plotActivity, type ActivityOptions } from "./activity.js";
export { plotAttractor, type AttractorOptions } from "./attractor.js";
export { plotConfusion, type Confusion, type ConfusionOptions } from "./confusion.js";
export { plotErrorByLead, type LeadPlotOptions } from "./errorByLead.js";
export type { FigureOptions } from "./figure.js";
export { plotForecast, type ForecastOptions } from "./forecast.js";
export { plotJacobian, type JacobianOptions } from "./jacobian.js";
export { plotMorph, type MorphPlotOptions } from "./morph.js";
export { plotSearch, type SearchReport } from "./search.js";
export type { Plottable } from "./series.js";

// What a forecast consists of. The command prints it as JSON.

/** How far some forecasts were from the held-out values. */
export interface Errors {
  /** Over all leads. */
  readonly rmse: number;
  readonly mae: number;
  /** From lead 1 on; null where no forecast could be scored. */
  readonly rmseByLead: readonly (number | null)[];
}

/** How the forecaster did on the end of the series, beside two forecasts that need no model. */
export interface Backtest {
  /** How many values were held out, and from how many steps a forecast was made. */
  readonly heldOut: number;
  readonly origins: number;
  /** The longest lead that was scored. */
  readonly leads: number;
  readonly model: Errors;
  readonly lastValue: Errors;
  /** The value one season before, for the period that did best. */
  readonly seasonal: (Errors & { readonly period: number }) | null;
  /** By `rmse`. Errors within 1% tie. */
  readonly winner: "model" | "lastValue" | "seasonal" | "tie";
}

/** What a forecast was made from. */
export interface ModelSummary {
  /** The members of the ensemble with their shares of the forecast, averaged over the leads, largest first. */
  readonly members: readonly { readonly name: string; readonly share: number }[];
  /** The share of the forecast that comes from members with a reservoir, from 0 to 1. */
  readonly reservoirShare: number;
  /** The settings of the reservoir with the largest share, or null if none has any. */
  readonly reservoir: Readonly<Record<string, number | undefined>> | null;
  /** Whether the series varies by percentages, so that its seasons were fitted to its logarithms. */
  readonly log: boolean;
  /** Whether the forecast is kept from going below zero. */
  readonly floor: boolean;
  /** Whether members that follow a trend make most of the forecast. */
  readonly trend: boolean;
  /** The periods of the seasons, in steps. */
  readonly seasons: readonly number[];
  /** The days of the month and dates of the year that stand out, such as `"25 December"`. */
  readonly peaks: readonly string[];
  /** The other columns that were used. */
  readonly with: readonly string[];
  /** The rates of the level and the slope in the exponential smoother with the largest share. */
  readonly alpha: number;
  readonly beta: number;
  /** If that smoother's season changes its shape: by this share of the miss one period before. */
  readonly echo?: { readonly period: number; readonly share: number };
}

/** The series as the forecaster saw it, at equal steps, for drawing. */
export interface History {
  /** NaN is a missing value. */
  readonly values: Float64Array;
  readonly time: readonly Date[] | null;
  /** Without dates, the row of the first value, from 0. */
  readonly start: number;
  /** The backtest's forecast of each value, from as far back as it made one, or NaN. Null after `predict`. */
  readonly backtest: Float64Array | null;
}

/** A forecast. Its enumerable fields are the command's JSON. */
export interface Forecast {
  readonly column: string;
  /** How many steps the series has. */
  readonly steps: number;
  /** One step in words, such as `"1 day"`, or null without dates. */
  readonly step: string | null;
  readonly horizon: number;
  /** `horizon` numbers. */
  readonly forecast: readonly number[];
  /** Their dates in ISO 8601 and UTC, or null. */
  readonly time: readonly string[] | null;
  readonly interval: { readonly level: number; readonly low: readonly number[]; readonly high: readonly number[] };
  readonly backtest: Backtest;
  readonly model: ModelSummary;
  /** If asked for: the derivative of the first forecast by each of the last 8 values, newest first. */
  readonly sensitivity?: readonly number[];
  /** What was skipped, filled, bounded or assumed, in sentences. */
  readonly notes: readonly string[];
  readonly backend: string;
  /** Not enumerable. */
  readonly history: History;
}

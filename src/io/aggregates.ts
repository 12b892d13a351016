// The choices for gathering events.

export const PERIODS = ["minute", "hour", "day", "week", "month", "quarter", "year"] as const;
export const AGGREGATES = ["sum", "mean", "last", "count"] as const;
/** What events are gathered by. A week starts on Monday. */
export type Period = (typeof PERIODS)[number];
/** What is taken of a period's events. */
export type Aggregate = (typeof AGGREGATES)[number];

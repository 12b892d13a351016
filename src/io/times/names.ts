// What columns of times are called.

export const NAMES = {
  date: /^(?:date|datum|fecha|day|month|period|ds|date[ _]?time|time[ _]?(?:stamp|period)|y{4}mm(?:dd(?:hh)?)?|year[ _-]?month|ym)$|[ _]dat(?:e|um)$/i,
  /** These may as well count seconds. */
  time: /^(?:time|ts|epoch|unix(?:[ _]?time)?)$/i,
  /** These number the steps of a series without dates. */
  step: /^(?:t|ds|time|(?:time[ _]?)?(?:step|idx|index)|day|week|month|period|cycle)$/i,
  year: /^(?:(?:(?:fiscal|financial|calendar|iso|mmwr)[ _]?)?year|yr|yy|yyyy|jahr|jaar|ann[ée]e|anno|a[ñn]o)$/i,
  decimalYear: /^dec(?:imal)?[ _.]?(?:year|date)$|^year[ _.]?(?:dec|frac)/i,
  quarter: /^(?:quarter|qtr|q|quartal|trimestre)$/i,
  month: /^(?:month|mo|mon|mm|monat|maand|mois|m[eê]s|mese)$/i,
  period: /^period$/i,
  week: /^(?:(?:(?:iso|epi|mmwr)[ _]?)?week(?:[ _]?(?:no|num|number|of[ _]?year))?|wk|kw|woche|semaine|semana)$/i,
  dayOfYear: /^(?:doy|yday|jday|julian[ _]?day|day[ _]?of[ _]?(?:the[ _])?year)$/i,
  day: /^(?:day|dy|dd|tag|dag|jour|d[ií]a|giorno)$/i,
  hour: /^(?:hour|hr|hh)$/i,
  minute: /^(?:minute|mm|mn)$/i,
} as const;

/** Whether a column of this name, in a file that has dates, is a part of them and no measurement. */
export function isDatePart(name: string): boolean {
  const { year, decimalYear, quarter, month, period, week, dayOfYear, day, hour, minute } = NAMES;
  const parts = [year, decimalYear, month, period, week, dayOfYear, day, hour, minute, /^(?:date|datum|fecha|time)$/i];
  // A lone Q is a river's discharge as often as a quarter.
  return parts.some((pattern) => pattern.test(name)) || (name.length > 1 && quarter.test(name));
}

/** The three date forms of HTTP all start with the day's name, and hold a time. */
const HTTP_DATE = /^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? .*\d\d:\d\d:\d\d/;

/** The seconds that a `Retry-After` header asks for; `undefined` for junk, or a date in the past. */
export function retryAfterSeconds(header: string | undefined): number | undefined {
  const value = header?.trim() ?? '';
  if (/^\d+$/.test(value)) return Number(value);
  if (!HTTP_DATE.test(value)) return undefined;
  const seconds = (Date.parse(value.endsWith('GMT') ? value : `${value} GMT`) - Date.now()) / 1000;
  return seconds > 0 ? seconds : undefined;
}

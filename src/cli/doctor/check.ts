import { explain } from '../failure.js';

/** `fail` loses or strands messages; `warn` costs money, time or a margin of safety. */
export type Status = 'ok' | 'warn' | 'fail' | 'skipped';

/** What one check found. */
export interface Finding {
  status: Status;
  detail: string;
  /** A command or a template line. `null` when there is nothing to mend. */
  fix: string | null;
}

/** A finding under the id of its check. */
export interface Check extends Finding {
  id: string;
}

/** Nothing is wrong. */
export function ok(detail: string): Finding {
  return { status: 'ok', detail, fix: null };
}

/** Something is unwise. */
export function warn(detail: string, fix: string): Finding {
  return { status: 'warn', detail, fix };
}

/** Something loses or strands messages. */
export function fail(detail: string, fix: string): Finding {
  return { status: 'fail', detail, fix };
}

/** The check could not run. */
export function skipped(detail: string): Finding {
  return { status: 'skipped', detail, fix: null };
}

/** Runs a check. One that throws is skipped, with the reason. */
export async function orSkipped(check: () => Promise<Finding[] | Finding> | Finding): Promise<Finding[]> {
  try {
    return [await check()].flat();
  } catch (error) {
    return [skipped(explain(error))];
  }
}

/** Runs a check on each of several things, so that one that cannot be read does not hide the others. */
export async function forEach<Item>(
  items: readonly Item[],
  check: (item: Item) => Promise<Finding> | Finding,
): Promise<Finding[]> {
  return (await Promise.all(items.map((item) => orSkipped(() => check(item))))).flat();
}

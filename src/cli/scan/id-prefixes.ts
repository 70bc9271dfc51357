import type { DescribedQueue } from '../account.js';
import { CommandError } from '../failure.js';
import { counted, shortened } from '../terminal/text.js';
import { type Choice, idsOf } from './choice.js';
import type { Scan, Visit, Visitor } from './scan.js';

const WHOLE_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const MAX_LISTED = 20;

/** A prefix that `--id` was given is not known to stand for one message. */
export class PrefixError extends CommandError {
  /** A line for each message that it may stand for. */
  readonly candidates: string[];

  constructor(message: string, candidates: string[]) {
    super(message);
    this.candidates = candidates;
  }
}

/** The messages that a prefix fits. Each is given by its id here, and then by its earlier id if that is what fits. */
type Candidates = [id: string, earlierId?: string][];

/**
 * Runs a scan. While a value of `--id` may be a prefix, the visits are put off until all messages have been seen,
 * so that nothing is done if one is ambiguous. No message is received twice for it.
 */
export async function runWithPrefixes(
  scan: Scan,
  visitor: Visitor,
  choice: Choice,
  queue: DescribedQueue,
): Promise<void> {
  const given = new Set(choice.ids);
  const prefixes = new Map<string, Candidates>(
    [...given].filter((id) => !WHOLE_ID.test(id)).map((id) => [id, []]),
  );
  if (prefixes.size === 0) return scan.run(visitor);

  const putOff: Visit[] = [];
  const gather = (visit: Visit): void => {
    const { id } = visit.message;
    const ids = idsOf(visit.raw);
    let mayBeChosen = ids.some((each) => given.has(each));
    for (const [prefix, candidates] of prefixes) {
      const fitting = ids.find((each) => each.startsWith(prefix));
      // An emulator's ids can have any form, and so be whole without looking it.
      if (ids.includes(prefix)) prefixes.delete(prefix);
      else if (fitting && candidates.push(fitting === id ? [id] : [id, fitting]) === 1) mayBeChosen = true;
    }
    // The others count only for their places in a FIFO group.
    putOff.push(mayBeChosen ? visit : { ...visit, raw: { MessageId: id } });
  };
  await scan.run({
    ...visitor,
    visit: async (batch) => batch.forEach(gather),
    wanted: () => (prefixes.size > 0 ? Number.POSITIVE_INFINITY : 0),
  });

  const fitted = [...prefixes].filter(([, candidates]) => candidates.length > 0);
  const hasSeenAll = fitted.length > 0 && (await scan.hasSeenAll());
  if (scan.signal.aborted) return;
  for (const [prefix, candidates] of fitted)
    choice.complete(prefix, onlyId(prefix, candidates, hasSeenAll, queue));
  await visitor.visit(putOff);
  // A FIFO queue gives more once messages have left it. The run also rejects if a visit has failed.
  const mayGiveMore = queue.fifo || !scan.reachedEnd;
  await scan.run({ ...visitor, wanted: () => (mayGiveMore ? visitor.wanted() : 0) });
}

function onlyId(
  prefix: string,
  candidates: Candidates,
  hasSeenAll: boolean,
  { name }: DescribedQueue,
): string {
  const [first, second] = candidates;
  if (first && !second && hasSeenAll) return first[0];
  const lines = candidates
    .slice(0, MAX_LISTED)
    .map(([id, earlierId]) => (earlierId ? `${id}, which was ${shortened(earlierId, 100)}` : id));
  if (candidates.length > MAX_LISTED)
    lines.push(`and ${(candidates.length - MAX_LISTED).toLocaleString('en')} more`);
  throw new PrefixError(
    second
      ? `--id ${prefix} fits ${counted(candidates.length, 'message')}, so nothing was done. Give more of the id:`
      : `--id ${prefix} may fit a message of ${name} that could not be seen, so nothing was done. Give the whole id:`,
    lines,
  );
}

import { counted } from '../terminal/text.js';

/** How many messages a queue has after a command. */
export interface Remaining {
  count: number;
  /** Each of them was seen. Otherwise the count rests on SQS's estimate. */
  isExact: boolean;
}

interface Details {
  /** What the command does to a message, such as `moved`. */
  verb: string;
  /** In a dry run, how many of those that remain a real run would take. */
  wouldGoCount: number | undefined;
  /** How many were chosen and stay. */
  failedCount: number;
  /** How many might have been chosen, but were hidden behind others. */
  unseenCount: number;
}

/** A sentence with a space before it, or nothing for an empty queue. */
export function describeRemaining(
  queueName: string,
  { count, isExact }: Remaining,
  { verb, wouldGoCount, failedCount, unseenCount }: Details,
): string {
  const total = count - (wouldGoCount ?? 0);
  if (total <= 0) return '';
  const parts = [
    ...(unseenCount > 0 ? [`${unseenCount.toLocaleString('en')} could not be seen`] : []),
    ...(failedCount > 0 ? [`${failedCount.toLocaleString('en')} could not be ${verb}`] : []),
  ];
  const left = `${counted(total, 'message')} ${wouldGoCount === undefined ? 'left' : 'would be left'}`;
  return ` ${isExact ? '' : 'About '}${left} in ${queueName}${parts.length > 0 ? `, of which ${parts.join(' and ')}` : ''}.`;
}

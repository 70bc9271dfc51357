import { isStatusList, readResponse } from '../../lambda/read-response.js';
import type { EventMessage } from './event-messages.js';
import { describeFailure, type InvocationResult } from './function-process.js';

/** What Lambda makes of an invocation, where the mapping has `ReportBatchItemFailures`. */
export interface Verdict {
  /** The ids of the messages that it would try again. */
  failed: ReadonlySet<string>;
  /** Why the invocation fails as a whole. */
  problem?: string;
  warning?: string;
}

/** Reads a result by AWS's rules for partial batch responses. */
export function lambdaVerdict(
  { response, error }: InvocationResult,
  messages: readonly EventMessage[],
): Verdict {
  const all = new Set(messages.map(({ messageId }) => messageId));
  if (error) return { failed: all, problem: `The function failed. ${describeFailure(error)}` };
  if (!messages.some(({ isFromQueue }) => isFromQueue)) return { failed: new Set() };
  // The library's entry points read such a list, and Lambda does not.
  if (isStatusList(response)) {
    const warning =
      'The response is a list with rejections, which Lambda does not read. Return batchItemFailures.';
    return { failed: new Set(), ...(response.some((item) => item?.status === 'rejected') && { warning }) };
  }
  const ids = [...all];
  const { failed, named } = readResponse(
    { value: response },
    { all: ids, handled: ids, withheld: new Map() },
  );
  const isValid = named ? named.every((id) => id !== '' && all.has(id)) : failed.size === 0;
  if (isValid) return { failed };
  return {
    failed: all,
    problem:
      "The response fails the whole batch. batchItemFailures must be a list of { itemIdentifier }, each with the id of one of the batch's messages.",
  };
}

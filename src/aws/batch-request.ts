import { toError } from '../base/errors.js';
import { withTimeLimit } from '../time/deadline.js';
import { isThrottling, isTransient, statusOf, wasDeclined, wasRepeated } from './failure.js';
import type { Answer, Answers, ServiceError } from './service-answers.js';
import { couldNotConnect, neverLeft } from './unsent-request.js';

/** Why an entry is not known to have been accepted. */
export interface FailedAttempt {
  serviceError: ServiceError;
  /** The service may have taken it all the same. */
  inDoubt: boolean;
  /** The same entry may succeed later. */
  transient: boolean;
  /** The whole request failed, perhaps because of another entry. */
  wholeRequest: boolean;
  /** No part of the request reached the service. */
  unsent?: boolean;
  cause?: unknown;
}

export type EntryOutcome =
  { messageId: string; sequenceNumber?: string | undefined; serviceError?: undefined } | FailedAttempt;

/** Makes one request of `count` entries and tells what became of each. Never rejects. */
export async function request(
  count: number,
  timeLimitMs: number,
  send: (signal: AbortSignal) => Promise<Answers>,
  signal?: AbortSignal,
): Promise<EntryOutcome[]> {
  try {
    const { answers, output } = await withTimeLimit(timeLimitMs, send, { signal });
    return Array.from({ length: count }, (_, index) => outcomeOf(answers[index], output));
  } catch (error) {
    return Array<EntryOutcome>(count).fill(failedAttemptOf(error));
  }
}

export function outcomeOf(answer: Answer | undefined, output: unknown): EntryOutcome {
  if (answer && !answer.serviceError) return answer;
  const serviceError = answer?.serviceError ?? {
    code: 'NoAnswer',
    message: 'the response left this entry out',
  };
  const throttled = isThrottling(serviceError.code);
  const senderFault = answer?.senderFault ?? false;
  const inDoubt = wasRepeated(output) || !(senderFault || throttled);
  return { serviceError, inDoubt, transient: throttled || !senderFault, wholeRequest: false };
}

/** Reads the error of a whole request. An earlier attempt by the SDK may have got through. */
export function failedAttemptOf(error: unknown): FailedAttempt {
  const { name, message, code } = toError(error) as NodeJS.ErrnoException;
  const unsent = neverLeft(error);
  // Without an answer or a system error, what kept it from leaving lies in the request or the client.
  const timedOut = name === 'TimeoutError' || name === 'TimeLimitError';
  const isLocal = unsent && !code && !statusOf(error) && !timedOut && !couldNotConnect(error);
  return {
    serviceError: {
      code: statusOf(error) === 413 ? 'EntityTooLarge' : name,
      message: message || (code ?? ''),
    },
    inDoubt: !unsent && (wasRepeated(error) || !wasDeclined(error)),
    transient: !isLocal && isTransient(error),
    wholeRequest: true,
    unsent,
    cause: error,
  };
}

export function describeServiceError({ code, message }: ServiceError): string {
  return `${code}: ${message}`;
}

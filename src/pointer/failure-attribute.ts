import { isObject, parseJson } from '../base/json.js';

/** The message attribute on a message that this library sent to a dead-letter queue. */
export const FAILURE_ATTRIBUTE = 'sqs-large-message.failure';
const MAX_REASON_LENGTH = 500;

/** Where a dead letter came from, and why. */
export interface FailureNote {
  /** The source queue's ARN. */
  source: string;
  /** Its id on that queue. */
  messageId: string;
  code: string;
  reason: string;
}

export function writeFailure({ source, messageId, code, reason }: FailureNote): string {
  const json = JSON.stringify({ v: 1, source, messageId, code, reason: reason.slice(0, MAX_REASON_LENGTH) });
  // SQS refuses these two, and JSON leaves them unescaped.
  return json.replace(/[\uFFFE\uFFFF]/g, (character) => `\\u${character.charCodeAt(0).toString(16)}`);
}

/** `undefined` for a value that is absent, damaged or of a later version. */
export function readFailure(value: string | undefined): FailureNote | undefined {
  const json = value && parseJson(value);
  if (!isObject(json) || json.v !== 1) return undefined;
  const { source, messageId, code, reason } = json;
  const failure = { source, messageId, code, reason };
  return Object.values(failure).every((field) => typeof field === 'string')
    ? (failure as FailureNote)
    : undefined;
}

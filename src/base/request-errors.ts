// Apart from errors.ts, so that a bundle of the light entry leaves them out.
import { LargeMessageError } from './errors.js';
import { shareInstances } from './process-wide.js';

/** A request to SQS, other than a send, failed. */
export class QueueError extends LargeMessageError {
  static {
    shareInstances(QueueError, 'QueueError');
  }

  override readonly name = 'QueueError';
  readonly code = 'QUEUE_REQUEST_FAILED';
}

/** A message was not sent, or is not known to have been. */
export class SendError extends LargeMessageError {
  static {
    shareInstances(SendError, 'SendError');
  }

  override readonly name = 'SendError';
  /** Only after `OUTCOME_UNKNOWN` may the message have arrived. */
  readonly code:
    | 'MESSAGE_INVALID'
    | 'UPLOAD_FAILED'
    | 'MESSAGE_REFUSED'
    | 'OUTCOME_UNKNOWN'
    | 'GROUP_BLOCKED'
    | 'NOT_ATTEMPTED';

  constructor(code: SendError['code'], message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

import { isMissingBucket, isMissingQueue } from '../../aws/failure.js';
import { kmsRemedy } from '../../aws/kms.js';
import { toError } from '../../base/errors.js';
import { SendError } from '../../base/request-errors.js';
import { CANNOT_RUN, explain, FAILED, isDenied } from '../failure.js';

/** What keeps every message from being sent, if that is the cause. */
function obstacleIn(error: unknown, queueName: string): string | undefined {
  if (!(error instanceof SendError)) return undefined;
  const { code, cause, message } = error;
  if (message.includes('option "bucket"')) {
    return 'The message must go through S3, because of its size or its content. Pass --bucket.';
  }
  if (isMissingQueue(cause)) {
    return `The queue ${queueName} does not exist. Check its name, the region and the account.`;
  }
  if (toError(cause).name === 'CredentialsProviderError') return explain(cause);
  if (isMissingBucket(cause)) return `${message} Check --bucket.`;
  // The producer has named the key's permissions.
  if (kmsRemedy(cause, 'send')) return message;
  if (!isDenied(cause)) return undefined;
  return `${message} Allow ${code === 'UPLOAD_FAILED' ? 's3:PutObject on the bucket' : `sqs:SendMessage on ${queueName}`}.`;
}

/** One line about a message that the producer did not send. */
export function explainSendError(error: unknown, queueName: string): string {
  return obstacleIn(error, queueName) ?? explain(error);
}

/** The exit status after that error, if nothing was sent. */
export function statusAfter(error: unknown): number {
  return obstacleIn(error, '') ? CANNOT_RUN : FAILED;
}

import { toError } from '../base/errors.js';

/** What a KMS key encrypts. */
export type KeyOwner = 'queue' | 'topic' | 'event bus' | 'bucket';

/** A sender decrypts too: SQS and SNS verify each new data key, and S3 joins the parts of a large upload. */
const PERMISSIONS = {
  send: 'kms:GenerateDataKey and kms:Decrypt',
  receive: 'kms:Decrypt',
};

/** SQS, SNS and S3 each spell the prefix in their own way. Throttling passes by itself. */
const KMS_CODE = /^KMS(?!\.?Throttl)/i;

/** A plain AccessDenied tells of the key only in its text. A resource may have "kms" in its name. */
const KMS_TEXT = /perform: kms:|Service: AWSKMS|ciphertext refers to/;

/**
 * What to do if KMS refused a request, and otherwise `undefined`. It takes an SDK's error, or the `code` and `message`
 * of a batch's failed entry.
 */
export function kmsRemedy(
  error: unknown,
  action: keyof typeof PERMISSIONS,
  owner: KeyOwner = 'queue',
): string | undefined {
  const { name, code, message } = toError(error) as NodeJS.ErrnoException;
  const reason = name ?? code;
  if (!KMS_CODE.test(reason) && !(/AccessDenied/.test(reason) && KMS_TEXT.test(message))) return undefined;
  return `Check that the ${owner}'s KMS key is enabled, and allow the role ${PERMISSIONS[action]} on it.`;
}

/** The same with a space before it, to end an error's message. Empty if KMS is not the cause. */
export function kmsAdvice(...given: Parameters<typeof kmsRemedy>): string {
  const remedy = kmsRemedy(...given);
  return remedy ? ` ${remedy}` : '';
}

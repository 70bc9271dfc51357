import { isAccessDenied, isClockSkew, statusOf } from '../aws/failure.js';
import { kmsRemedy } from '../aws/kms.js';
import { describeError, LargeMessageError, toError } from '../base/errors.js';

/** The exit status of a command that did all that it was asked. */
export const DONE: number = 0;
/** The exit status when something failed or was found wrong. */
export const FAILED: number = 1;
/** The exit status when a command could not run. */
export const CANNOT_RUN: number = 2;

/** A reason why a command cannot go on, in words for its user. */
export class CommandError extends Error {
  override readonly name: string = 'CommandError';
}

/** Whether AWS knew the caller, and refused it. */
export function isDenied(error: unknown): boolean {
  const { name } = toError(error);
  if (isAccessDenied(error) || /AuthorizationError/.test(name)) return true;
  return statusOf(error) === 403 && !isAboutCredentials(name) && !isClockSkew(error);
}

function isAboutCredentials(name: string): boolean {
  return /Credentials|Token|UnrecognizedClient|InvalidAccessKeyId|Signature/.test(name);
}

/** One line about any error, with its remedy where one is known. */
export function explain(thrown: unknown): string {
  const { name, message, code = '' } = toError(thrown) as NodeJS.ErrnoException;
  if (thrown instanceof CommandError || thrown instanceof LargeMessageError) return message;
  const missing = /MODULE_NOT_FOUND$/.test(code) && /'(@aws-[\w/-]+)'/.exec(message)?.[1];
  if (missing) return `The package ${missing} is not installed. Run: npm install ${missing}`;
  if (message === 'Region is missing') {
    return "No region is set. Pass --region, set AWS_REGION, or give the queue's URL or ARN.";
  }
  if (isAboutCredentials(name)) {
    const profile = process.env.AWS_PROFILE;
    const remedy = profile
      ? `Check that the profile "${profile}" exists, and sign in.`
      : 'Sign in, or pass --profile.';
    return `There are no valid AWS credentials (${message}). ${remedy}`;
  }
  if (/^(ECONN|ENOTFOUND|EAI_|EHOST|ENET|ETIMEDOUT)/.test(code) || name === 'TimeLimitError') {
    return `AWS could not be reached (${message || code}). Check the network, the region and the endpoint.`;
  }
  if (message.includes('Deserialization error')) {
    return "The endpoint's answer is not one of AWS's. An emulator may lack this service.";
  }
  return describeError(thrown);
}

function keyRemedy(error: unknown, action: string): string | undefined {
  const use = /:(Send|Put)/.test(action) ? 'send' : 'receive';
  return kmsRemedy(error, use, action.startsWith('s3:') ? 'bucket' : 'queue');
}

/** Awaits a call to AWS. If a policy or KMS refuses it, the error names the permission, such as `sqs:ReceiveMessage`. */
export async function needing<Result>(action: string, on: string, call: Promise<Result>): Promise<Result> {
  try {
    return await call;
  } catch (error) {
    const remedy = keyRemedy(error, action);
    if (remedy)
      throw new CommandError(`KMS refused ${action} on ${on} (${describeError(error)}). ${remedy}`, {
        cause: error,
      });
    if (!isDenied(error)) throw error;
    throw new CommandError(`Access is denied. Allow ${action} on ${on} (${describeError(error)}).`, {
      cause: error,
    });
  }
}

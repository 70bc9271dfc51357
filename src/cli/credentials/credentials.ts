import { describeError } from '../../base/errors.js';
import { createSqsClient } from '../../queue/sqs-client.js';
import { Deadline, WaitingTime, withTimeLimit } from '../../time/deadline.js';
import { CommandError, explain, isDenied } from '../failure.js';
import { askForMfaCode } from './mfa-code.js';
import { type CredentialsProvider, renewing } from './renewal.js';

/** A credential_process may wait for a person's approval. The time spent on an MFA code does not count. */
const TIME_LIMIT_SECONDS = 60;

/** It has the SDK's name, by which the library knows that no request left and that none should be repeated. */
class NoCredentialsError extends CommandError {
  override readonly name = 'CredentialsProviderError';
}

/** The credentials that all clients of a command share. They come from the SDK's default chain, on first need. */
export function sharedCredentials(interruption: AbortSignal): CredentialsProvider {
  return renewing((isRenewal) =>
    // An interrupted command still needs credentials to release the messages that it holds.
    resolveCredentials(isRenewal, isRenewal ? undefined : interruption).catch((cause: unknown) => {
      throw cause === interruption.reason ? cause : new NoCredentialsError(explainFailure(cause), { cause });
    }),
  );
}

async function resolveCredentials(
  isRenewal: boolean,
  interruption: AbortSignal | undefined,
): ReturnType<CredentialsProvider> {
  const { config } = createSqsClient(undefined);
  const typing = new WaitingTime();
  const source = new AbortController();
  const failSource = (error: unknown): void => source.abort(error);
  const resolve = async (signal: AbortSignal): ReturnType<CredentialsProvider> => {
    const mfaCodeProvider = (device: string): Promise<string> => {
      // The SDK resolves the source profile meanwhile, and attends to its failure only once it has a code.
      process.once('unhandledRejection', failSource);
      return typing.during(askForMfaCode(device, isRenewal, signal));
    };
    const chain = config.credentialDefaultProvider({ mfaCodeProvider, parentClientConfig: config });
    const credentials = await chain({ callerClientConfig: config });
    process.off('unhandledRejection', failSource);
    return credentials;
  };
  return withTimeLimit(Deadline.in(TIME_LIMIT_SECONDS * 1000, [typing]), resolve, {
    signal: [interruption, source.signal],
    reason: () =>
      new CommandError(
        `No AWS credentials came within ${TIME_LIMIT_SECONDS} s. Check the network, and the profile's credential_process if it has one.`,
      ),
  });
}

/** A refusal here is of the profile's role, not of the request that waits for credentials. */
function explainFailure(error: unknown): string {
  if (!isDenied(error)) return explain(error);
  const remedy = /MultiFactor|MFA/.test(describeError(error))
    ? 'Each MFA code works once: try again with the next.'
    : "Allow sts:AssumeRole on it, and check the role's trust policy.";
  return `The profile's role could not be assumed (${describeError(error)}). ${remedy}`;
}

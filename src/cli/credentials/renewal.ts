import type { SQSClientResolvedConfig } from '@aws-sdk/client-sqs';

/** What a client takes as its `credentials`. */
export type CredentialsProvider = () => ReturnType<SQSClientResolvedConfig['credentials']>;
type Credentials = Awaited<ReturnType<CredentialsProvider>>;

const RENEW_AHEAD_MS = 300_000;

/**
 * Resolves credentials once, and again before they expire, while the old ones go on serving. The SDK's own cache would
 * resolve them for every request of their last five minutes. A failure that leaves no valid credentials is kept.
 */
export function renewing(resolve: (isRenewal: boolean) => Promise<Credentials>): CredentialsProvider {
  let held: Credentials | undefined;
  let pending: Promise<Credentials> | undefined;
  let renewAt = 0;
  const leftMs = (): number => (held ? (held.expiration?.getTime() ?? Infinity) - Date.now() : 0);

  const renew = async (): Promise<Credentials> => {
    const credentials = await resolve(held !== undefined).catch((error: unknown) =>
      held && leftMs() > 0 ? held : Promise.reject(error),
    );
    [held, pending] = [credentials, undefined];
    renewAt = Date.now() + Math.max(leftMs() - RENEW_AHEAD_MS, leftMs() / 2);
    return credentials;
  };
  const provide = async (): Promise<Credentials> => {
    if (held && Date.now() < renewAt) return held;
    pending ??= renew();
    if (!held || leftMs() <= 0) return pending;
    pending.catch(() => {});
    return held;
  };
  // Without this mark each client puts a cache of its own in front.
  return Object.assign(provide, { memoized: true });
}

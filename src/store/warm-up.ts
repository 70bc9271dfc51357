import type { S3Connection } from './s3-access.js';

/**
 * Runs the parts of a request that need no credentials and no network, so that Node has compiled them before the
 * first real one. It sends nothing. A whole trial request would not do, as the init phase does not wait for a promise.
 */
export function warmUpClient({ client, api }: S3Connection): void {
  const { config, middlewareStack } = client;
  const input = { Bucket: 'warm-up', Key: 'warm-up' };
  try {
    new api.GetObjectCommand(input).resolveMiddleware(middlewareStack, config, {});
    config.endpointProvider({ ...input, Region: 'us-east-1', UseFIPS: false, UseDualStack: false });
    new config.sha256(input.Key).update(Buffer.from(input.Key));
    // This starts the search for configuration files.
    void Promise.allSettled([config.useFipsEndpoint(), config.useDualstackEndpoint()]);
  } catch {
    // A mock has none of this, and the first request does not depend on it.
  }
}

import type { AgentOptions } from 'node:https';
import { intoOneBuffer } from '../runtime/internals.js';
import { isInLambda, nodeTls } from '../runtime/loading.js';

/** The endpoint that the environment sets for a service, such as `S3`. */
export function endpointFromEnvironment(service: string): string | undefined {
  if (process.env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS === 'true') return undefined;
  return process.env[`AWS_ENDPOINT_URL_${service}`] || process.env.AWS_ENDPOINT_URL || undefined;
}

/**
 * Connection settings of the default clients. The SDK's 50 sockets would queue hedges and acknowledgements. Without a
 * shared TLS context each socket makes its own, and the first one loads the root certificates.
 */
export function widePool(more?: object): { httpAgent: AgentOptions; httpsAgent: AgentOptions } {
  const httpAgent = { maxSockets: 512, ...more };
  return { httpAgent, httpsAgent: { ...httpAgent, secureContext: nodeTls().createSecureContext() } };
}

/** The same for S3. Interceptors that tests use, such as nock, fail on sockets that read into one buffer. */
export function payloadPool(): ReturnType<typeof widePool> {
  return widePool(isInLambda() ? intoOneBuffer() : {});
}

/** The endpoint that the environment sets for a service, such as `S3`. */
export function endpointFromEnvironment(service: string): string | undefined {
  if (process.env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS === 'true') return undefined;
  return process.env[`AWS_ENDPOINT_URL_${service}`] || process.env.AWS_ENDPOINT_URL || undefined;
}

interface Pool {
  maxSockets: number;
}

/** Connection settings of the default clients. The SDK's 50 sockets would queue hedges and acknowledgements. */
export function widePool(): { httpAgent: Pool; httpsAgent: Pool } {
  return { httpAgent: { maxSockets: 512 }, httpsAgent: { maxSockets: 512 } };
}

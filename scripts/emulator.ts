import { type AddressInfo, isIPv6 } from 'node:net';
import { buildApp } from 'fauxqs';

const REGION = 'us-east-1';
const CREDENTIALS = { accessKeyId: 'test', secretAccessKey: 'test' };

/** What keeps a default client from looking for real credentials. */
export const DUMMY_ACCOUNT: Record<string, string> = {
  AWS_REGION: REGION,
  AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
  AWS_EC2_METADATA_DISABLED: 'true',
};

export interface Emulator {
  port: number;
  endpoint: string;
  stop(): Promise<void>;
}

/** Starts fauxqs (SQS, SNS and S3). Its own `startFauxqs` would listen on every interface. */
export async function startEmulator(port = 0, host = '127.0.0.1'): Promise<Emulator> {
  const app = buildApp({ logger: false });
  await app.listen({ port, host });
  const bound = (app.server.address() as AddressInfo).port;
  const name = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : isIPv6(host) ? `[${host}]` : host;
  return { port: bound, endpoint: `http://${name}:${bound}`, stop: () => app.close() };
}

/** What every SDK client needs in order to stay on the emulator. */
export function clientConfig(endpoint: string): {
  endpoint: string;
  region: string;
  credentials: typeof CREDENTIALS;
} {
  return { endpoint, region: REGION, credentials: CREDENTIALS };
}

/** Replaces this process's AWS settings, so that no client in it can reach a real account. */
export function useDummyAccount(variables: Record<string, string> = {}): void {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
  Object.assign(process.env, DUMMY_ACCOUNT, variables);
}

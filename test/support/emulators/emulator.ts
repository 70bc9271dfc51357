import { type AddressInfo, isIPv6 } from 'node:net';
import { buildApp } from 'fauxqs';
import { S3Store } from '../../../node_modules/fauxqs/dist/s3/s3Store.js';
import { receiveMessage } from '../../../node_modules/fauxqs/dist/sqs/actions/receiveMessage.js';
import { SqsQueue, SqsStore } from '../../../node_modules/fauxqs/dist/sqs/sqsStore.js';
import { buildCorrectedFauxqs } from '../../../src/cli/local/corrected-fauxqs.js';
import { CREDENTIALS, REGION } from './dummy-account.js';

export interface Emulator {
  port: number;
  endpoint: string;
  stop(): Promise<void>;
}

/** Starts fauxqs (SQS, SNS and S3), corrected. Its own `startFauxqs` would listen on every interface. */
export async function startEmulator(port = 0, host = '127.0.0.1'): Promise<Emulator> {
  const { app } = buildCorrectedFauxqs({ buildApp, receiveMessage, S3Store, SqsQueue, SqsStore });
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

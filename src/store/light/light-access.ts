import type { S3Client } from '@aws-sdk/client-s3';
import { ConfigurationError, tryReading } from '../../base/errors.js';
import { warmUpSockets } from '../../runtime/socket-warm-up.js';
import { defaultS3 } from '../default-s3.js';
import type { ReadAccess, Transport } from '../transport.js';
import { anyTransportAdvice } from '../transport-advice.js';
import { HttpClient } from './http-client.js';
import { OPERATIONS } from './operations.js';

const client = new HttpClient();

const overHttps: Transport = {
  client,
  verifiesChecksums: false,
  agent: () => client.agent,
  async send(name, input, signal) {
    const { request, output } = OPERATIONS[name];
    return output(await client.send({ ...request(input), bucket: input.Bucket ?? '' }, signal));
  },
};

function toFakeStore(fake: S3Client): Transport {
  return {
    ...overHttps,
    client: fake,
    send: (name, input, abortSignal) =>
      fake.send({ name: `${name}Command`, input } as never, { abortSignal }) as never,
  };
}

const access: ReadAccess = {
  adviceFor: anyTransportAdvice,
  async connect() {
    const { replacement } = defaultS3();
    return replacement ? toFakeStore(replacement) : overHttps;
  },
  preload() {
    warmUpSockets().catch(() => {});
    const input = { Bucket: 'warm-up', Key: 'warm-up' };
    // A request meets the same failure, and reports it for its record.
    tryReading(() => client.prepare({ ...OPERATIONS.GetObject.request(input), bucket: input.Bucket }));
  },
};

/** The way to S3 without the SDK. */
export function lightAccess(given: S3Client | undefined): ReadAccess {
  if (!given) return access;
  throw new ConfigurationError(
    'sqs-large-message/light does not use the SDK, so it takes no option "s3Client". Remove it, or import sqs-large-message.',
  );
}

import { devNull } from 'node:os';
import type { AccountOptions } from '../account.js';
import type { Terminal } from '../terminal/terminal.js';
import { DUMMY_CREDENTIALS, localQueueUrl, REGION } from './dummy-account.js';
import { type Emulator, isLocalBucket } from './emulator.js';

/** The queue that a command feeds the function from. */
export const QUEUE_NAME = 'local';
/** Its dead-letter queue. */
export const DEAD_LETTER_QUEUE_NAME = 'local-dlq';

/** Where a function sends. Nothing reads it. */
const OUTPUT_QUEUE_NAME = 'local-output';
const DEFAULT_BUCKET = 'local-payloads';
/** Set one by one as well, since a loader of .env files would add them, and they would win. */
const SERVICES: readonly string[] = ['S3', 'SQS', 'SNS', 'EVENTBRIDGE', 'DYNAMODB'];
const QUEUE_URL = /^https?:\/\/[^/]+\/(\d{12}|queue)\/(?<name>[\w-]{1,80}(\.fifo)?)\/?$/;

/** Environment variables. */
export type Variables = Record<string, string | undefined>;

/** The user's `PAYLOAD_BUCKET`, if the emulator can have a bucket of that name. */
export function payloadBucket(own: Variables | undefined): string {
  const given = own?.PAYLOAD_BUCKET ?? process.env.PAYLOAD_BUCKET;
  return isLocalBucket(given) ? given : DEFAULT_BUCKET;
}

/** This process's variables, with every one of AWS's replaced so that a default client finds only the emulator. */
export function isolatedVariables(endpoint: string): Variables {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^AWS_/i.test(name))),
    ...DUMMY_CREDENTIALS,
    AWS_DEFAULT_REGION: REGION,
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
    AWS_ENDPOINT_URL: endpoint,
    ...Object.fromEntries(SERVICES.map((service) => [`AWS_ENDPOINT_URL_${service}`, endpoint])),
  };
}

/** What a function is told of the emulator. */
export interface Resources {
  bucket: string;
  /** Ends the names of the queues. */
  suffix?: '' | '.fifo';
}

/**
 * The variables of a function that `invoke` or `dev` runs. A queue's URL among them is turned to the emulator,
 * because the SDK prefers its host to a configured endpoint. Those of `--env` stay as they are, but for the bucket.
 */
export function functionVariables(
  endpoint: string,
  { bucket, suffix = '' }: Resources,
  own: Variables | undefined,
): Variables {
  const variables = Object.entries(isolatedVariables(endpoint)).map(([name, value]) => {
    const queue = queueNameIn(value);
    return [name, queue ? localQueueUrl(endpoint, queue) : value];
  });
  // A function must not feed itself, and the shell may still have the QUEUE_URL that `dev` has printed.
  const given = queueNameIn(process.env.QUEUE_URL);
  const output = given && given !== QUEUE_NAME + suffix ? given : OUTPUT_QUEUE_NAME + suffix;
  return {
    ...Object.fromEntries(variables),
    QUEUE_URL: localQueueUrl(endpoint, output),
    DEAD_LETTER_QUEUE_URL: localQueueUrl(endpoint, DEAD_LETTER_QUEUE_NAME + suffix),
    ...own,
    PAYLOAD_BUCKET: bucket,
  };
}

/** Makes the queues and buckets that variables name. */
export async function provideFor(variables: Variables, emulator: Emulator): Promise<void> {
  for (const [name, value] of Object.entries(variables)) {
    const queue = queueNameIn(value);
    if (queue) await emulator.queue(queue);
    if (/BUCKET(_NAME)?$/i.test(name) && isLocalBucket(value)) await emulator.bucket(value);
  }
}

/** The program takes these options for every command. */
export function warnOfAccountOptions(
  { region, profile, endpointUrl }: AccountOptions,
  terminal: Terminal,
): void {
  if (!region && !profile && !endpointUrl) return;
  terminal.warn(
    'This command uses an emulator of its own, and ignores --region, --profile and --endpoint-url.',
  );
}

function queueNameIn(value: string | undefined): string | undefined {
  return QUEUE_URL.exec(value ?? '')?.groups?.name;
}

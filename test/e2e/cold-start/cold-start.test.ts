// Cold starts of a function with Lambda's defaults, 128 MB and 3 s, under Lambda's own runtime client.
import { globSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { run } from '../../../scripts/run.js';
import { useAws } from '../../support/aws.js';
import { nodeRelease, npmProject } from '../../support/install.js';
import { failures, sqsRecord } from '../../support/records.js';
import { coldStart } from './default-function.js';
import { deploy, install } from './deploy.js';

const PAYLOAD = 'x'.repeat(1_200_000);
const PACKAGINGS = [
  'unbundled ESM',
  'unbundled CommonJS',
  'an ESM bundle',
  'a CommonJS bundle',
  "a bundle on the runtime's SDK",
];

/** Each gives a function's source, from the text of its options. */
const FUNCTIONS = {
  wrapper: (options = '') => `
    import { withSqsLargeMessage } from 'sqs-large-message';
    export const handler = withSqsLargeMessage(async ({ Records }) => Records[0].body.length, { ${options} });`,
  decorator: (options = '') => `
    import { SqsLargeMessage } from 'sqs-large-message';
    class Orders {
      @SqsLargeMessage({ ${options} })
      async handle({ Records }) { return Records[0].body.length; }
    }
    export const handler = (event, context) => new Orders().handle(event, context);`,
  // Middy itself cannot be required.
  middleware: (options = '') => `
    import { sqsLargeMessage } from 'sqs-large-message/middleware';
    export const handler = sqsLargeMessage({ ${options} }).before;`,
  processor: (options = '') => `
    import { processPartialResponse } from '@aws-lambda-powertools/batch';
    import { LargeMessageProcessor } from 'sqs-large-message/batch';
    const processor = new LargeMessageProcessor({ ${options} });
    const handle = async ({ body }) => console.log('length', body.length);
    export const handler = (event, context) => processPartialResponse(event, handle, processor, { context });`,
  webhook: (options = '') => `
    import { createWebhookHandler } from 'sqs-large-message/webhook';
    export const handler = createWebhookHandler({ ${options} });`,
  producer: (options = 'bucket: process.env.BUCKET') => `
    import { SqsProducer } from 'sqs-large-message/sqs';
    const producer = new SqsProducer({ queueUrl: process.env.QUEUE_URL, ${options} });
    export const handler = async (size) => (await producer.send({ body: 'x'.repeat(size) })).ok;`,
  plugin: (options = '') => `
    import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
    import { largeMessagePlugin } from 'sqs-large-message/sqs';
    const client = new SQSClient({ endpoint: process.env.AWS_ENDPOINT_URL });
    client.middlewareStack.use(largeMessagePlugin({ bucket: process.env.BUCKET, ${options} }));
    export async function handler(size) {
      const input = { QueueUrl: process.env.QUEUE_URL, MessageBody: 'x'.repeat(size) };
      return Boolean((await client.send(new SendMessageCommand(input))).MessageId);
    }`,
};

const aws = useAws();
const root = mkdtempSync(join(tmpdir(), 'cold-start-'));
let client = '';

beforeAll(async () => {
  await run('npm', ['run', 'build']);
  install(root);
  const [headers] = globSync(join(await nodeRelease(process.versions.node), '../../node_modules/*/include'));
  const project = await npmProject('runtime', { npm_config_nodedir: dirname(headers) });
  client = join(project, 'node_modules/aws-lambda-ric/index.mjs');
}, 900_000);
afterAll(() => rmSync(root, { recursive: true }));

async function start(source, packaging, { variables, ...invocation } = {}) {
  const folder = await deploy(root, source, packaging);
  return coldStart({
    client,
    folder,
    variables: {
      AWS_ENDPOINT_URL: aws.endpoint,
      BUCKET: aws.bucket,
      QUEUE_URL: `${aws.endpoint}/000000000000/unused`,
      ...variables,
    },
    ...invocation,
  });
}

const largeEvent = async () => ({ Records: [await aws.largeRecord('a', PAYLOAD)] });

describe.each(PACKAGINGS)('as %s', (packaging) => {
  test.each(Object.keys(FUNCTIONS))(
    'the %s has its S3 client and logger when the init phase ends',
    async (name) => {
      expect((await start(FUNCTIONS[name](), packaging)).init.made).toEqual(
        expect.arrayContaining(['logger', 's3']),
      );
    },
  );

  test('a processor with a back-off has loaded the SQS client too', async () => {
    const { init } = await start(FUNCTIONS.processor('backoff: () => 1'), packaging);
    // Unbundled ESM has the SDK by then, and makes the client when one small file of ours has been read.
    if (packaging === 'unbundled ESM') expect(init.packages).toContain('@aws-sdk/client-sqs');
    else expect(init.made).toContain('sqs');
  });

  test('preload: false loads nothing', async () => {
    const { init } = await start(FUNCTIONS.wrapper('preload: false'), packaging);
    expect(init).toEqual({ made: [], packages: [] });
  });

  test('the first invocation reads and deletes a payload of 1.2 MB in time', async () => {
    const { response, leftMs } = await start(FUNCTIONS.wrapper(), packaging, { event: await largeEvent() });
    expect(response).toBe(PAYLOAD.length);
    expect(leftMs).toBeGreaterThan(0);
    expect(await aws.keys()).toEqual([]);
  });

  test('the light entry does so without the SDK', async () => {
    const source = FUNCTIONS.wrapper().replace('sqs-large-message', '$&/light');
    const { init, response } = await start(source, packaging, { event: await largeEvent() });
    expect({ packages: init.packages, response, keys: await aws.keys() }).toEqual({
      packages: [],
      response: PAYLOAD.length,
      keys: [],
    });
  });
});

test('the processor reads a payload of 1.2 MB in its first invocation', async () => {
  const event = await largeEvent();
  const { response, leftMs, log } = await start(FUNCTIONS.processor(), 'a CommonJS bundle', { event });
  expect(response).toEqual(failures());
  expect(log).toContain(`length ${PAYLOAD.length}`);
  expect(leftMs).toBeGreaterThan(0);
});

test.each(['producer', 'plugin'])('the %s offloads 1.2 MB in its first invocation', async (name) => {
  const variables = { QUEUE_URL: (await aws.queue()).url };
  const { response, leftMs } = await start(FUNCTIONS[name](), 'unbundled ESM', {
    event: PAYLOAD.length,
    variables,
  });
  expect([response, (await aws.keys()).length]).toEqual([true, 1]);
  expect(leftMs).toBeGreaterThan(0);
});

test.each([
  ['a producer without a bucket', FUNCTIONS.producer(''), ['logger', 'sqs']],
  ['a producer with preload: false', FUNCTIONS.producer("bucket: 'b', preload: false"), ['sqs']],
  ['a plugin with preload: false', FUNCTIONS.plugin('preload: false'), []],
  ['a processor without a back-off', FUNCTIONS.processor(), ['logger', 's3']],
  ['a processor with preload: false', FUNCTIONS.processor('backoff: () => 1, preload: false'), []],
  ["a wrapper with the user's logger", FUNCTIONS.wrapper('logger: console'), ['s3']],
])('%s makes only what it may need', async (_, source, made) => {
  expect((await start(source, 'unbundled CommonJS')).init.made).toEqual(made);
});

test('a wrapper that is made inside an invocation loads nothing for a small message', async () => {
  const source = `
    import { withSqsLargeMessage } from 'sqs-large-message';
    export async function handler(event, context) {
      await withSqsLargeMessage(async () => {})(event, context);
      return Object.keys(require.cache).filter((file) => file.includes('client-s3'));
    }`;
  const event = { Records: [sqsRecord('small')] };
  expect((await start(source, 'unbundled CommonJS', { event })).response).toEqual([]);
});

// Loading takes more than a second at this share of a core.
test.each([
  ['wrapper', PAYLOAD.length],
  ['processor', failures()],
])('without preloading, the %s does not count loading as download time', async (name, expected) => {
  const source = FUNCTIONS[name]('preload: false, downloadTimeoutMs: 1000');
  const { response } = await start(source, 'unbundled ESM', { event: await largeEvent(), timeMs: 30_000 });
  expect(response).toEqual(expected);
});

test('a bundle that cannot load the S3 client says so at start-up, and still handles small messages', async () => {
  const event = { Records: [sqsRecord('small')] };
  const { log, response } = await start(FUNCTIONS.wrapper(), 'an ESM bundle without require', { event });
  expect(log).toMatch(/Every message that needs S3 will fail.*client-s3 cannot be loaded.*createRequire/s);
  expect(response).toBe('small'.length);
});

test('a bundle uses its own SDK, although the runtime has one too', async () => {
  const variables = { NODE_PATH: join(root, 'project/node_modules') };
  expect((await start(FUNCTIONS.wrapper(), 'an ESM bundle', { variables })).init.packages).toEqual([]);
});

test('outside Lambda nothing is loaded ahead of need', async () => {
  const variables = { AWS_LAMBDA_INITIALIZATION_TYPE: '' };
  const { init } = await start(FUNCTIONS.wrapper(), 'unbundled CommonJS', { variables });
  expect(init).toEqual({ made: [], packages: [] });
});

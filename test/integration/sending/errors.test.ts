import { once } from 'node:events';
import { createServer } from 'node:http';
import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import { SNSClient } from '@aws-sdk/client-sns';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, describe, expect, test } from '@jest/globals';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { RetryLadder } from 'sqs-large-message/ladder';
import { SnsProducer } from 'sqs-large-message/sns';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { useDummyAccount } from '../../support/emulators/dummy-account.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { MIB, rejection, until } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(2 * MIB);
const words = (text) => expect.stringContaining(text);

async function listening(handle) {
  const server = createServer(handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, endpoint: `http://127.0.0.1:${server.address().port}` };
}

describe.each([
  [
    'SQS',
    (config, options) =>
      new SqsProducer({ ...options, queueUrl: `${aws.endpoint}/0/q`, sqsClient: new SQSClient(config) }),
  ],
  [
    'SNS',
    (config, options) =>
      new SnsProducer({
        ...options,
        topicArn: 'arn:aws:sns:us-east-1:0:t',
        snsClient: new SNSClient(config),
      }),
  ],
  [
    'EventBridge',
    (config, options) =>
      new EventBridgeProducer({
        ...options,
        source: 's',
        detailType: 'd',
        eventBridgeClient: new EventBridgeClient(config),
      }),
  ],
])('a request to %s', (_, producerOn) => {
  afterEach(() => useDummyAccount({ AWS_ENDPOINT_URL: aws.endpoint }));
  const send = (config) =>
    rejection(producerOn(config, aws.reading({ bucket: aws.bucket })).send({ body: large }));
  const without = (...names) => {
    for (const name of names) delete process.env[name];
    Object.assign(process.env, {
      AWS_CONFIG_FILE: 'no-such-file',
      AWS_SHARED_CREDENTIALS_FILE: 'no-such-file',
    });
    return { endpoint: aws.endpoint };
  };
  const deniedRole = Object.assign(new Error('no AssumeRole'), {
    name: 'AccessDenied',
    $metadata: { httpStatusCode: 403 },
  });

  test.each([
    ['no region', () => without('AWS_REGION'), 'Set AWS_REGION'],
    ['no credentials', () => without('AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'), 'AWS_PROFILE'],
    [
      'a role that is denied',
      () => ({ ...clientConfig(aws.endpoint), credentials: () => Promise.reject(deniedRole) }),
      'credentials',
    ],
    [
      'nothing that listens',
      async () => {
        const { server, endpoint } = await listening();
        await once(server.close(), 'close');
        return clientConfig(endpoint);
      },
      'endpoint',
    ],
  ])('with %s is NOT_ATTEMPTED, and its upload is removed', async (_, configure, remedy) => {
    expect(await send(await configure())).toMatchObject({ code: 'NOT_ATTEMPTED', message: words(remedy) });
    expect({ uploads: aws.proxy.calls('PutObject').length, keys: await aws.keys() }).toEqual({
      uploads: 1,
      keys: [],
    });
  });

  test('whose credentials never come is NOT_ATTEMPTED', async () => {
    const config = { ...clientConfig(aws.endpoint), credentials: () => new Promise(() => {}) };
    const producer = producerOn(config, aws.reading({ requestTimeoutMs: 20 }));
    await expect(producer.send({ body: { n: 1 } })).rejects.toMatchObject({
      code: 'NOT_ATTEMPTED',
      message: words('credentials'),
    });
  });

  test('that arrived once before the endpoint went away is OUTCOME_UNKNOWN', async () => {
    const { server, endpoint } = await listening(() => server.close().closeAllConnections());
    expect(await send(clientConfig(endpoint))).toMatchObject({
      code: 'OUTCOME_UNKNOWN',
      message: words('ECONNREFUSED'),
    });
    expect(await aws.keys()).toHaveLength(1);
  });
});

describe('S3', () => {
  const moved = async (call) =>
    call.reply({
      status: 301,
      headers: { 'x-amz-bucket-region': 'eu-west-3' },
      body: '<Error><Code>PermanentRedirect</Code><Message>Use the right endpoint.</Message></Error>',
    });
  const SSE_C =
    'The object was stored using a form of Server Side Encryption. The correct parameters must be provided to retrieve the object.';

  test.each([
    ['a bucket in another region', moved, /eu-west-3.*followRegionRedirects/],
    ['a customer-provided key', faults.error(400, 'InvalidRequest', SSE_C), /SSE-C/],
    ['an archived object', faults.error(403, 'InvalidObjectState'), /is archived/],
  ])('names %s as why a read failed', async (_, fault, message) => {
    aws.proxy.on('GetObject', fault);
    const { errors } = await read(aws, [aws.pointerRecord('a')]);
    expect(errors).toMatchObject([{ code: 'PAYLOAD_UNAVAILABLE', message: expect.stringMatching(message) }]);
  });

  test('names the region when an upload is redirected', async () => {
    const { producer } = await withProducer(aws);
    aws.proxy.on('PutObject', moved);
    await expect(producer.send({ body: large })).rejects.toThrow(/eu-west-3.*followRegionRedirects/);
  });
});

describe.each([
  [
    'a producer',
    (options) => new SqsProducer({ queueUrl: `${aws.endpoint}/0/q`, sqsClient: aws.sqsClient, ...options }),
  ],
  ['the plugin', largeMessagePlugin],
])('%s', (_, make) => {
  test.each([
    [{ bucket: undefined }, ['"bucket" is undefined']],
    [{ putObjectOptions: { SSECustomerAlgorithm: 'AES256' } }, ['SSE-C']],
    [{ putObjectOptions: { StorageClass: 'DEEP_ARCHIVE' } }, ['archived']],
    [{ putObjectOptions: { StorageClass: 'GLACIER_IR' } }, []],
  ])('with %o warns at once of %j', (options, warnings) => {
    make(aws.reading(options));
    expect(aws.logger.lines.map(({ message }) => message)).toEqual(warnings.map(words));
  });
});

describe('a dead letter that is given to a producer', () => {
  async function deadLetter(options) {
    const { queue, producer } = await withProducer(aws, options);
    await producer.send({ body: large });
    return { producer, ...(await queue.receive())[0] };
  }

  test('is refused for its marker, with the right way to send it', async () => {
    const { producer, Body, MessageAttributes } = await deadLetter();
    const { message } = await rejection(producer.send({ body: Body, MessageAttributes }));
    expect(message).toMatch(/redrive.*SendMessageCommand.*readPayload/);
  });

  test.each([[{}], [{ compress: true }]])('gets the same advice without a marker: %j', async (options) => {
    const { producer, Body } = await deadLetter(options);
    await producer.sendBatch([{ body: Body }, { body: Body }]);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn', message: words('redrive') }]);
  });
});

describe('a message that arrived before the credentials ran out keeps its payload', () => {
  /** The first send is accepted and its answer lost. From then on, `refresh` decides about credentials. */
  async function setUp(refresh) {
    const queue = await aws.queue();
    const config = clientConfig(aws.endpoint);
    let expired = false;
    const credentials = async () => (expired ? refresh() : { ...config.credentials, expiration: new Date() });
    const loseReply = (call) => {
      expired = true;
      return faults.loseReply(call);
    };
    aws.proxy.on('SendMessage', loseReply, { times: 1 });
    const sqsClient = new SQSClient({ ...config, credentials });
    return { queue, sqsClient, producer: new SqsProducer(aws.sending({ queueUrl: queue.url, sqsClient })) };
  }
  const noCredentials = () => Object.assign(new Error('expired'), { name: 'CredentialsProviderError' });

  test('from a producer', async () => {
    const { queue, producer } = await setUp(() => Promise.reject(noCredentials()));
    await expect(producer.send({ body: large })).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    expect({ inQueue: await queue.depth(), payloads: (await aws.keys()).length }).toEqual({
      inQueue: 1,
      payloads: 1,
    });
  });

  test('from the plugin', async () => {
    const { queue, sqsClient } = await setUp(() => Promise.reject(noCredentials()));
    sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket })));
    await rejection(sqsClient.send(new SendMessageCommand({ QueueUrl: queue.url, MessageBody: large })));
    expect({ inQueue: await queue.depth(), payloads: (await aws.keys()).length }).toEqual({
      inQueue: 1,
      payloads: 1,
    });
  });

  test('although a request that never left fails with the very same error', async () => {
    const refresh = Promise.withResolvers();
    let isWaiting = false;
    const { producer } = await setUp(() => {
      isWaiting = true;
      return refresh.promise;
    });
    const arrived = rejection(producer.send({ body: large }));
    await until(() => isWaiting);
    const unsent = rejection(producer.send({ body: 'small' }));
    await new Promise(setImmediate);
    refresh.reject(noCredentials());
    await unsent;
    expect({ code: (await arrived).code, payloads: (await aws.keys()).length }).toEqual({
      code: 'OUTCOME_UNKNOWN',
      payloads: 1,
    });
  });
});

test.each([
  ['send', { body: 'a' }],
  ['sendBatch', [{ body: 'a' }]],
])(
  "a ladder's %s without credentials was not attempted, and says what it needs",
  async (method, argument) => {
    const credentials = () =>
      Promise.reject(Object.assign(new Error('none'), { name: 'CredentialsProviderError' }));
    const sqsClient = new SQSClient({ ...clientConfig(aws.endpoint), credentials });
    expect(await rejection(new RetryLadder({ name: 'l', sqsClient })[method](argument))).toMatchObject({
      code: 'NOT_ATTEMPTED',
      message: words('AWS credentials'),
    });
  },
);

// Each test fails when an upgrade of the SDK, Node or Lambda's store moves something that src/runtime/internals.ts reads.
import { createHash, randomBytes } from 'node:crypto';
import { channel } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Socket } from 'node:net';
import { Writable } from 'node:stream';
import { InvokeStore, InvokeStoreBase } from '@aws/lambda-invoke-store';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { payloadPool } from '../../src/aws/client-defaults.js';
import {
  abortSignalOf,
  agentInUse,
  bufferedChunksOf,
  commandNameOf,
  configuredEndpointOf,
  configuredSocketsOf,
  hasPrivateChunks,
  intoOneBuffer,
  invokeStore,
  leaveChecksumToReader,
  requestsQueuedIn,
  runtimeRequestId,
  skipMd5IfUnavailable,
  subscribersOf,
} from '../../src/runtime/internals.js';
import { warmUpClient } from '../../src/runtime/sdk-warm-up.js';
import { warmUpSockets } from '../../src/runtime/socket-warm-up.js';
import { CREDENTIALS, REGION, useDummyAccount } from '../support/emulators/dummy-account.js';

const cleanUps = [];
afterEach(() => {
  for (const cleanUp of cleanUps.splice(0)) cleanUp();
  useDummyAccount();
});

/** A client, and the server on loopback that it talks to. */
async function connected(Client, answer, options = {}) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  const client = new Client({ endpoint, region: REGION, credentials: CREDENTIALS, ...options });
  cleanUps.push(() => {
    client.destroy();
    server.close().closeAllConnections();
  });
  return { client, server, endpoint };
}

const answerEmpty = (_request, response) => response.end('{}');
const get = (Key) => new GetObjectCommand({ Bucket: 'bucket', Key });

describe('the SDK', () => {
  const oneSocket = { requestHandler: { httpAgent: { maxSockets: 1 } } };

  test('shows the agent of a client whose socket is idle', async () => {
    const { client } = await connected(S3Client, answerEmpty, oneSocket);
    await (await client.send(get('a'))).Body.transformToString();
    await new Promise(setImmediate);
    expect(agentInUse(client)?.maxSockets).toBe(1);
  });

  test.each([['httpAgent'], ['httpsAgent']])('shows the size of its %s before any request', async (name) => {
    const { client } = await connected(S3Client, answerEmpty, {
      requestHandler: { [name]: { maxSockets: 3 } },
    });
    expect(await configuredSocketsOf(client)).toBe(3);
  });

  test('leaves a request that waits for a socket in the agent’s queue, with its path', async () => {
    const { client, server } = await connected(S3Client, () => {}, oneSocket);
    const abort = new AbortController();
    const send = (key) => client.send(get(key), { abortSignal: abort.signal }).catch(() => {});
    const sends = [send('first')];
    await once(server, 'request');
    sends.push(send('second'));
    const queued = () => requestsQueuedIn(agentInUse(client));
    const deadline = Date.now() + 5000;
    while (queued().length === 0 && Date.now() < deadline) await new Promise(setImmediate);
    const paths = queued().map(({ path }) => path);
    abort.abort();
    await Promise.all(sends);
    expect(paths).toEqual([expect.stringMatching(/^\/bucket\/second(\?|$)/)]);
  });

  test('shows the caller’s signal to middleware', async () => {
    const { client, endpoint } = await connected(SQSClient, answerEmpty, { md5: false });
    let seen: unknown;
    client.middlewareStack.add(
      (next, context) => (args) => {
        seen = abortSignalOf(context);
        return next(args);
      },
      { step: 'initialize', priority: 'high' },
    );
    const { signal } = new AbortController();
    const command = new SendMessageCommand({ QueueUrl: `${endpoint}/1/q`, MessageBody: 'x' });
    await client.send(command, { abortSignal: signal });
    expect(seen).toBe(signal);
  });

  test('names a command whose class was renamed', () => {
    class Minified extends GetObjectCommand {}
    expect(commandNameOf(new Minified({ Bucket: 'bucket', Key: 'a' }))).toBe('GetObjectCommand');
  });

  test.each([
    ['tells the endpoint that is configured', false, 'http://127.0.0.1:1'],
    ['tells that a client ignores the endpoint that is configured', true, undefined],
  ])('%s', async (_name, ignoreConfiguredEndpointUrls, expected) => {
    useDummyAccount({ AWS_ENDPOINT_URL_SQS: 'http://127.0.0.1:1' });
    const { client } = await connected(SQSClient, answerEmpty, { ignoreConfiguredEndpointUrls });
    expect(await configuredEndpointOf(client.config)).toBe(expected);
  });

  test('lets its MD5 check be turned off after a client was made', async () => {
    class Unavailable {
      constructor() {
        createHash('no-such-digest');
      }
    }
    const answer = (_request, response) => response.end('{"MessageId":"m","MD5OfMessageBody":"wrong"}');
    const { client, endpoint } = await connected(SQSClient, answer, { md5: Unavailable });
    skipMd5IfUnavailable(client);
    const command = new SendMessageCommand({ QueueUrl: `${endpoint}/1/q`, MessageBody: 'x' });
    await expect(client.send(command)).resolves.toMatchObject({ MessageId: 'm' });
  });

  test('has every step of the warm-up, and none asks for credentials or makes a request', async () => {
    const [credentials, handle] = [jest.fn(), jest.fn()];
    const { client } = await connected(S3Client, answerEmpty, { credentials, requestHandler: { handle } });
    const steps = await warmUpClient(client, GetObjectCommand);
    expect(steps.filter(({ status }) => status === 'rejected')).toEqual([]);
    expect(credentials).not.toHaveBeenCalled();
    expect(handle).not.toHaveBeenCalled();
  });

  test('shows the response behind the stream that checks its checksum', async () => {
    const answer = (_request, response) => response.setHeader('x-amz-checksum-crc32', '6Le+Qw==').end('a');
    const { client } = await connected(S3Client, answer);
    const { Body } = await client.send(get('a'));
    expect(hasPrivateChunks(Body.on('data', () => {}))).toBe(true);
  });

  test('asks for a checksum that it then leaves to the reader', async () => {
    const wrong = ({ headers }, response) =>
      response.setHeader('x-amz-checksum-crc32', 'AAAAAA==').end(headers['x-amz-checksum-mode']);
    const { client } = await connected(S3Client, wrong);
    leaveChecksumToReader(client);
    expect(await (await client.send(get('a'))).Body.transformToString()).toBe('ENABLED');
  });
});

describe('Node', () => {
  test('gives a response chunks of their own from a socket that reads into one buffer', async () => {
    const bytes = randomBytes(1_000_000);
    const requestHandler = { httpAgent: intoOneBuffer() };
    const { client } = await connected(S3Client, (_request, response) => response.end(bytes), {
      requestHandler,
    });
    const { Body } = await client.send(get('a'));
    const chunks = [];
    expect(hasPrivateChunks(Body.on('data', (chunk) => chunks.push(chunk)))).toBe(true);
    await once(Body, 'end');
    expect(Buffer.concat(chunks).equals(bytes)).toBe(true);
  });

  test('reads into one buffer only in Lambda, as interceptors such as nock fail on that', () => {
    expect(payloadPool().httpsAgent).not.toHaveProperty('onread');
    useDummyAccount({ AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand' });
    expect(payloadPool().httpsAgent).toHaveProperty('onread');
  });

  test('starts the warm-up’s request without a connection', async () => {
    const connect = jest.spyOn(Socket.prototype, 'connect').mockReturnThis();
    cleanUps.push(() => connect.mockRestore());
    await warmUpSockets();
    await new Promise(setImmediate);
    expect(connect).not.toHaveBeenCalled();
  });

  test('shows a tracer that listens to requests, which the warm-up then leaves alone', async () => {
    const [named, subscriber] = [channel('http.client.request.created'), jest.fn()];
    const warmedUp = warmUpSockets();
    named.subscribe(subscriber);
    cleanUps.push(() => named.unsubscribe(subscriber));
    await warmedUp;
    expect(subscriber).not.toHaveBeenCalled();
  });

  test('shows the subscribers of a channel', () => {
    const named = channel('sqs-large-message:internals-test');
    const subscriber = () => {};
    named.subscribe(subscriber);
    cleanUps.push(() => named.unsubscribe(subscriber));
    expect(subscribersOf(named)).toEqual([subscriber]);
  });

  test('shows what a stream has buffered', () => {
    const stream = new Writable({ objectMode: true, write() {} });
    for (const row of ['being written', 'second', 'third']) stream.write(row);
    expect(bufferedChunksOf(stream)).toEqual(['second', 'third']);
  });
});

describe('Lambda’s store', () => {
  const { REQUEST_ID, X_RAY_TRACE_ID } = InvokeStoreBase.PROTECTED_KEYS;
  const context = { [REQUEST_ID]: 'request-1', [X_RAY_TRACE_ID]: 'Root=1-a-b' };

  test.each([
    ['request id', runtimeRequestId, 'request-1'],
    ['trace header', () => invokeStore().getXRayTraceId(), 'Root=1-a-b'],
    ['context', () => invokeStore().getContext(), context],
  ])('gives the %s of the running invocation', async (_name, read, expected) => {
    const store = await InvokeStore.getInstanceAsync();
    cleanUps.push(() => store.run(undefined, () => {}));
    expect(store.run(context, read)).toBe(expected);
  });

  test('gives no request id outside an invocation', async () => {
    await InvokeStore.getInstanceAsync();
    expect(runtimeRequestId()).toBeUndefined();
  });
});

// The package suite runs the same under real module mocks.
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { SQSClient } from '@aws-sdk/client-sqs';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
import { fakePayloadStore } from 'sqs-large-message/testing';
import { defaultClient } from '../../src/aws/default-client.js';
import { loadSdk } from '../../src/runtime/loading.js';
import { commandsForFake } from '../../src/store/fake-commands.js';
import { nextTurn } from '../../src/time/timers.js';
import { recordingLogger, rejection } from '../support/records.js';

afterEach(() => jest.restoreAllMocks());

describe('a default client', () => {
  const answering = (answer) => () => ({ send: () => answer });

  test('that is real is kept as it is', () => {
    const client = new SQSClient({ region: 'us-east-1', endpoint: 'http://127.0.0.1:9' });
    expect(defaultClient(SQSClient, () => client)).toBe(client);
  });

  test("that is a mock follows the mock's implementation, and outlasts a reset", () => {
    const Client = jest.fn(answering('first'));
    const client = defaultClient(Client, () => new Client());
    Client.mockImplementation(answering('second'));
    expect(client.send()).toBe('second');
    Client.mockReset();
    expect(client.send()).toBe('second');
  });

  test('that was given once is kept until the mock is cleared', () => {
    const Client = jest.fn().mockImplementationOnce(answering('once'));
    Client.prototype.send = () => 'automatic';
    const client = defaultClient(Client, () => new Client());
    expect(client.send()).toBe('once');
    Client.mockClear();
    expect(client.send()).toBe('automatic');
  });

  test('that is an empty mock has a region, can be closed, and says why it cannot send', async () => {
    const client = defaultClient(Object, () => ({}));
    client.destroy();
    expect(await client.config.region()).toBe('us-east-1');
    expect(() => client.send()).toThrow('"Mocking the SDK"');
  });
});

describe("the fake store's commands", () => {
  test("are the SDK's where those are real", async () => {
    expect((await commandsForFake(Promise.resolve({ GetObjectCommand }))).GetObjectCommand).toBe(
      GetObjectCommand,
    );
  });

  test.each([
    ['mocked', async () => ({ PutObjectCommand: jest.fn() })],
    ['missing', async () => ({})],
    ['not loadable', () => Promise.reject(new SyntaxError('No such export'))],
  ])("are plain ones where the SDK's are %s", async (_, load) => {
    const store = fakePayloadStore();
    store.restore();
    const { PutObjectCommand } = await commandsForFake(load());
    await store.s3Client.send(new PutObjectCommand({ Bucket: 'b', Key: 'k', Body: 'text' }));
    expect(store.text({ bucket: 'b', key: 'k' })).toBe('text');
    await expect(store.s3Client.send({})).rejects.toThrow('a mocked command');
  });
});

test.each([
  [true, [{ level: 'warn', message: expect.stringContaining('"Mocking the SDK"') }]],
  [false, []],
])('the plugin warns only if send is mocked (%s)', async (isMocked, lines) => {
  const logger = recordingLogger();
  largeMessagePlugin({ logger });
  if (isMocked) jest.spyOn(SQSClient.prototype, 'send').mockResolvedValue({});
  await nextTurn();
  expect(logger.lines).toEqual(lines);
});

test.each([
  ['Dynamic require of "buffer" is not supported', 'in a banner'],
  ['require is not defined in ES module scope', 'in a banner'],
  ["Cannot find module './143.js'", 'deploy every file'],
])('an SDK that fails to load with "%s" gets the advice for that', async (cause, advice) => {
  const { message } = await rejection(loadSdk('sdk', () => Promise.reject(new Error(cause))));
  expect(message.match(/in a banner|deploy every file/g)).toEqual([advice]);
});

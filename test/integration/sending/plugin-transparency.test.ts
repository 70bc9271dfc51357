import {
  ChangeMessageVisibilityBatchCommand,
  ChangeMessageVisibilityCommand,
  DeleteMessageBatchCommand,
  DeleteMessageCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  SendMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { describe, expect, jest, test } from '@jest/globals';
import * as fc from 'fast-check';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { clientConfig } from '../../support/emulators/emulator.js';
import { faults } from '../../support/fault-proxy.js';
import { anyText, check } from '../../support/property.js';
import { readQueue } from '../../support/reading.js';
import { awsPointer, MIB, md5, rejection, textOf, until } from '../../support/records.js';
import { attributes, withPlugin } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = 'x'.repeat(2 * MIB);

describe('whatever the bare SDK accepts for a small message', () => {
  const nothing = fc.constantFrom(undefined, null);
  const plainText = fc.string({ minLength: 1 });
  const attribute = fc.oneof(
    nothing,
    fc.record({
      DataType: fc.constantFrom('String', 'String.x'),
      StringValue: anyText,
      BinaryValue: nothing,
    }),
    fc.record({ DataType: fc.constant('Number'), StringValue: fc.oneof(fc.nat(), fc.nat().map(String)) }),
    fc.record({ DataType: fc.constant('Binary'), BinaryValue: fc.oneof(fc.uint8Array(), plainText) }),
    fc.constantFrom(
      {},
      { DataType: 'String', StringValue: '\uD800' },
      { ...attributes(1).a0, describe() {} },
    ),
  );
  const name = fc.constantFrom(...'abcdefghijkl', '_datadog', 'ExtendedPayloadSize');
  const messageOf = (MessageBody) =>
    fc.record(
      {
        MessageBody,
        MessageAttributes: fc.oneof(nothing, fc.dictionary(name, attribute), fc.constant(attributes(10))),
        DelaySeconds: fc.oneof(nothing, fc.nat(900)),
        MessageGroupId: fc.oneof(nothing, plainText),
        unknownField: fc.jsonValue(),
      },
      { requiredKeys: ['MessageBody'] },
    );
  const anyBody = fc.oneof(anyText, fc.constantFrom('a\uD800', awsPointer('b', 'k'), 'x'.repeat(MIB - 500)));
  const commandsOf = (message) =>
    fc.oneof(
      message.map((input) => [SendMessageCommand, input]),
      fc
        .array(message, { minLength: 1, maxLength: 10 })
        .map((list) => [
          SendMessageBatchCommand,
          { Entries: list.map((entry, n) => ({ ...entry, Id: `${n}` })) },
        ]),
    );

  // The service accepts everything, so that only the clients can differ.
  async function compare(options, commands, expectSame) {
    const accept = ({ Id, MessageBody }) => ({ Id, MessageId: 'm', MD5OfMessageBody: md5(MessageBody) });
    const reply = async (call) =>
      call.reply({
        body: JSON.stringify(
          call.input.Entries ? { Successful: call.input.Entries.map(accept) } : accept(call.input),
        ),
      });
    const bare = new SQSClient(clientConfig(aws.endpoint));
    aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading(options)));
    let accepted = 0;
    await check(150, commands, async ([Command, input]) => {
      aws.proxy.reset();
      aws.proxy.on('*', reply, { when: (call) => call.input });
      const send = async (client) => {
        const { $metadata: _, ...output } = await client.send(
          new Command({ QueueUrl: `${aws.endpoint}/0/q`, ...input }),
        );
        return { output, wire: aws.proxy.calls().at(-1).input };
      };
      const expected = await send(bare).catch(() => undefined);
      if (!expected) return;
      accepted++;
      expectSame(await send(aws.sqsClient), expected);
    });
    bare.destroy();
    expect(accepted).toBeGreaterThan(100);
  }
  const identical = (got, expected) => expect(got).toEqual(expected);
  const fitsOneRequest = ([, { Entries = [] }]) =>
    Entries.filter(({ MessageBody }) => MessageBody.length > 1000).length < 2;

  test('the plugin sends unchanged', () =>
    compare({ bucket: aws.bucket }, commandsOf(messageOf(plainText)), identical));

  test('the plugin sends unchanged if it has no bucket, even what it would otherwise offload', () =>
    compare({}, commandsOf(messageOf(anyBody)).filter(fitsOneRequest), identical));

  test('the plugin accepts with a bucket, and reports the same digests', () => {
    const digests = ({ output }) => [
      output.Failed,
      ...(output.Successful ?? [output]).map((each) => each.MD5OfMessageBody),
    ];
    return compare(
      { bucket: aws.bucket },
      commandsOf(messageOf(anyBody)).filter(fitsOneRequest),
      (got, expected) => expect(digests(got)).toEqual(digests(expected)),
    );
  });
});

test('a large message may have an undefined attribute', async () => {
  const { queue, call } = await withPlugin(aws);
  await call(SendMessageCommand, { MessageBody: large, MessageAttributes: { trace: undefined } });
  expect(await readQueue(aws, queue, 1)).toEqual([large]);
});

test('a list of entries may have empty places, which the SDK leaves out', async () => {
  const { queue, call } = await withPlugin(aws);
  const withGaps = (entry) => ({ Entries: [undefined, { Id: 'a', ...entry }, null] });
  await call(SendMessageBatchCommand, withGaps({ MessageBody: large }));
  const [{ ReceiptHandle }] = (await call(ReceiveMessageCommand)).Messages;
  await call(ChangeMessageVisibilityBatchCommand, withGaps({ ReceiptHandle, VisibilityTimeout: 60 }));
  await call(DeleteMessageBatchCommand, withGaps({ ReceiptHandle }));
  expect({ inQueue: await queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
});

test('text that only looks like a pointer arrives as that text', async () => {
  const { queue, call } = await withPlugin(aws);
  await call(SendMessageCommand, { MessageBody: awsPointer(aws.bucket, 'other') });
  expect(await readQueue(aws, queue, 1)).toEqual([awsPointer(aws.bucket, 'other')]);
});

describe('a message that was received with lazy', () => {
  async function receivedLazily(options, body) {
    const { call } = await withPlugin(aws, { lazy: true, ...options });
    await call(SendMessageCommand, { MessageBody: body });
    const [message] = (await call(ReceiveMessageCommand, { MessageAttributeNames: ['All'] })).Messages;
    return { call, message, next: await aws.queue() };
  }

  test.each([
    ["AWS's format", {}, large],
    ['compress, inline', { compress: true }, large],
    ['compress, stored', { compress: true }, textOf(4 * MIB)],
    ['keepFields', { keepFields: ['n'] }, JSON.stringify({ n: 1, large })],
    ['sns-sqs-big-payload', { format: 'sns-sqs-big-payload', alwaysOffload: true }, large],
  ])('is forwarded as it is, singly and in a batch: %s', async (_, options, body) => {
    const { call, message, next } = await receivedLazily(options, body);
    const entry = { MessageBody: message.Body, MessageAttributes: message.MessageAttributes };
    await call(SendMessageCommand, { QueueUrl: next.url, ...entry });
    await call(SendMessageBatchCommand, { QueueUrl: next.url, Entries: [{ Id: 'a', ...entry }] });
    await call(DeleteMessageCommand, { ReceiptHandle: message.ReceiptHandle });
    expect((await readQueue(aws, next, 2)).map(md5)).toEqual([md5(body), md5(body)]);
  });

  test('keeps its payload when it is forwarded on one delivery and deleted on the next', async () => {
    const { call, message, next } = await receivedLazily({}, large);
    const { Body: MessageBody, MessageAttributes, ReceiptHandle } = message;
    await call(SendMessageCommand, { QueueUrl: next.url, MessageBody, MessageAttributes });
    await call(ChangeMessageVisibilityCommand, { ReceiptHandle, VisibilityTimeout: 0 });
    const { Messages } = await call(ReceiveMessageCommand, { WaitTimeSeconds: 5 });
    await call(DeleteMessageCommand, { ReceiptHandle: Messages[0].ReceiptHandle });
    expect((await readQueue(aws, next, 1)).map(md5)).toEqual([md5(large)]);
  });

  test('is refused by a producer, which would send the pointer as text', async () => {
    const { message, next } = await receivedLazily({ compress: true }, large);
    const producer = new SqsProducer(aws.sending({ queueUrl: next.url }));
    await expect(producer.send({ body: message.Body })).rejects.toThrow(
      /SendMessageCommand.*largeMessagePlugin/,
    );
  });
});

test.each([
  ['a send', ({ call }, options) => call(SendMessageCommand, { MessageBody: large }, options)],
  ['a batch', ({ sendAll }, options) => sendAll([large, 'small'], options)],
  [
    'an upload in parts',
    ({ call }, options) => call(SendMessageCommand, { MessageBody: large.repeat(5) }, options),
  ],
])("the caller's abort signal ends %s whose upload hangs, and leaves nothing", async (_, send) => {
  const plugin = await withPlugin(aws);
  const when = ({ operation }) => /PutObject|UploadPart/.test(operation);
  aws.proxy.on('*', faults.hang, { when, times: 1 });
  const controller = new AbortController();
  const failed = rejection(send(plugin, { abortSignal: controller.signal }));
  await until(() => aws.proxy.calls().some(when));
  controller.abort();
  expect(await failed).toMatchObject({ name: 'AbortError' });
  await until(() => aws.proxy.openRequests() === 0);
  expect({ inQueue: await plugin.queue.depth(), keys: await aws.keys() }).toEqual({ inQueue: 0, keys: [] });
});

test.each([
  [DeleteMessageCommand, (entry) => entry],
  [DeleteMessageBatchCommand, (entry) => ({ Entries: [{ Id: 'a', ...entry }] })],
])("the caller's abort signal ends the wait for a payload's deletion (%#)", async (Command, inputOf) => {
  const warnings = jest.spyOn(aws.logger, 'warn');
  const { call } = await withPlugin(aws);
  await call(SendMessageCommand, { MessageBody: large });
  const [{ ReceiptHandle }] = (await call(ReceiveMessageCommand)).Messages;
  let returned = false;
  aws.proxy.on('DeleteObjects', (held) => until(() => returned).then(() => faults.none(held)));
  const controller = new AbortController();
  const deleted = call(Command, inputOf({ ReceiptHandle }), { abortSignal: controller.signal });
  await until(() => aws.proxy.calls('DeleteObjects').length > 0);
  controller.abort();
  await deleted;
  returned = true;
  await until(async () => (await aws.keys()).length === 0);
  // Had the call waited, the deletion would have run out of time.
  expect(warnings).not.toHaveBeenCalled();
});

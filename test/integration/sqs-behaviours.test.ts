// What the library relies on SQS to do. Every emulator that the tests run on must pass this file.

import {
  ChangeMessageVisibilityCommand,
  DeleteMessageCommand,
  ReceiveMessageCommand,
  SendMessageCommand,
} from '@aws-sdk/client-sqs';
import { describe, expect, test } from '@jest/globals';
import { useAws } from '../support/aws.js';
import { sleep } from '../support/clock.js';
import { MIB, until } from '../support/records.js';

const aws = useAws({ simulatedClock: true });
const call = (Command, queue, input) => aws.sqsClient.send(new Command({ QueueUrl: queue.url, ...input }));
const receive = async (queue, input) =>
  (
    await call(ReceiveMessageCommand, queue, {
      MaxNumberOfMessages: 10,
      MessageSystemAttributeNames: ['All'],
      ...input,
    })
  ).Messages ?? [];
const hideFor = (VisibilityTimeout, queue, { ReceiptHandle }) =>
  call(ChangeMessageVisibilityCommand, queue, { ReceiptHandle, VisibilityTimeout });
const remove = (queue, { ReceiptHandle }) => call(DeleteMessageCommand, queue, { ReceiptHandle });
const bodies = (messages) => messages.map(({ Body }) => Body);
const counts = (messages) => messages.map(({ Attributes }) => Number(Attributes.ApproximateReceiveCount));
const redriveTo = (queue, maxReceiveCount) => ({ deadLetterTargetArn: queue.arn, maxReceiveCount });

/** On a FIFO queue, a body's first letter is its group. */
async function send(queue, ...list) {
  for (const MessageBody of list) {
    const MessageGroupId = queue.url.endsWith('.fifo') ? MessageBody[0] : undefined;
    await call(SendMessageCommand, queue, { MessageBody, MessageGroupId });
  }
}

test('attributes count towards the size limit of a message', async () => {
  const queue = await aws.queue();
  const MessageAttributes = { k: { DataType: 'String', StringValue: 'v' } };
  const sendBytes = (bytes) =>
    call(SendMessageCommand, queue, {
      MessageBody: 'a'.repeat(bytes - 'kStringv'.length),
      MessageAttributes,
    });
  await sendBytes(MIB);
  await expect(sendBytes(MIB + 1)).rejects.toThrow('must be shorter than');
  expect(await queue.depth()).toBe(1);
});

describe('a long poll', () => {
  test('stays open when another poll gets the message', async () => {
    const queue = await aws.queue();
    const answers = [];
    const input = { WaitTimeSeconds: 20, MaxNumberOfMessages: 1 };
    const polls = [1, 2, 3].map(async () => {
      const messages = await receive(queue, input);
      answers.push(bodies(messages));
    });
    await until(() => aws.proxy.calls('ReceiveMessage').length === 3);
    for (const [index, body] of ['a', 'b', 'c'].entries()) {
      await send(queue, body);
      await until(() => answers.length > index);
    }
    await Promise.all(polls);
    expect(answers).toEqual([['a'], ['b'], ['c']]);
  });

  test('ends empty, and no sooner than its time', async () => {
    const queue = await aws.queue();
    const start = performance.now();
    expect(await receive(queue, { WaitTimeSeconds: 1 })).toEqual([]);
    expect(performance.now() - start).toBeGreaterThan(900);
  });

  test('gets a message whose visibility timeout ends', async () => {
    const queue = await aws.queue();
    await send(queue, 'a');
    await receive(queue, { VisibilityTimeout: 1 });
    expect(counts(await receive(queue, { WaitTimeSeconds: 20 }))).toEqual([2]);
  });
});

describe('a received message', () => {
  test('stays hidden for the time that a change of visibility gives', async () => {
    const queue = await aws.queue();
    await send(queue, 'a');
    const [message] = await receive(queue, { VisibilityTimeout: 3 });
    await hideFor(60, queue, message);
    await sleep(3000);
    expect(await receive(queue, { WaitTimeSeconds: 1 })).toEqual([]);
  });

  test('has used up a receive even when it is given back', async () => {
    const queue = await aws.queue();
    await send(queue, 'a');
    const [first] = await receive(queue);
    await hideFor(0, queue, first);
    const [second] = await receive(queue);
    expect(counts([first, second])).toEqual([1, 2]);
    expect(second.MessageId).toBe(first.MessageId);
    expect(second.ReceiptHandle).not.toBe(first.ReceiptHandle);
  });

  test('cannot be hidden again once it is deleted', async () => {
    const queue = await aws.queue();
    await send(queue, 'a');
    const [message] = await receive(queue);
    await remove(queue, message);
    await expect(hideFor(60, queue, message)).rejects.toMatchObject({ $fault: 'client' });
    expect(await queue.depth()).toBe(0);
  });
});

describe('a FIFO group', () => {
  async function receivedGroup(input) {
    const queue = await aws.queue({ fifo: true });
    await send(queue, 'a1', 'a2', 'a3', 'a4');
    return { queue, messages: await receive(queue, { MaxNumberOfMessages: 3, ...input }) };
  }

  test('gives several messages to one receive, in order', async () => {
    expect(bodies((await receivedGroup()).messages)).toEqual(['a1', 'a2', 'a3']);
  });

  test('is locked while any of its messages is in flight, and other groups are not', async () => {
    const { queue, messages } = await receivedGroup();
    await remove(queue, messages[0]);
    await remove(queue, messages[1]);
    await send(queue, 'b1');
    expect(bodies(await receive(queue))).toEqual(['b1']);
    await remove(queue, messages[2]);
    expect(bodies(await receive(queue))).toEqual(['a4']);
  });

  test('keeps its order however its messages are given back', async () => {
    const { queue, messages } = await receivedGroup();
    for (const index of [1, 0, 2]) await hideFor(0, queue, messages[index]);
    const again = await receive(queue);
    expect(bodies(again)).toEqual(['a1', 'a2', 'a3', 'a4']);
    expect(counts(again)).toEqual([2, 2, 2, 1]);
  });

  test('keeps its order when its visibility timeout ends', async () => {
    const { queue } = await receivedGroup({ VisibilityTimeout: 1 });
    await sleep(1500);
    const again = [];
    await until(async () => {
      const messages = await receive(queue);
      for (const message of messages) await remove(queue, message);
      return again.push(...messages) >= 4;
    });
    expect(bodies(again)).toEqual(['a1', 'a2', 'a3', 'a4']);
  });
});

test.each([[false], [true]])(
  'the receive count carries over to a dead-letter queue, without the receive that moves it (FIFO: %s)',
  async (fifo) => {
    const last = await aws.queue({ fifo });
    const middle = await aws.queue({ fifo, RedrivePolicy: redriveTo(last, 3) });
    const first = await aws.queue({ fifo, RedrivePolicy: redriveTo(middle, 2) });
    await send(first, 'a');
    const seen = [];
    await until(async () => {
      for (const [name, queue] of Object.entries({ first, middle, last })) {
        for (const message of await receive(queue)) {
          seen.push(`${name} ${counts([message])}`);
          await (queue === last ? remove(queue, message) : hideFor(0, queue, message));
        }
      }
      return seen.at(-1)?.startsWith('last');
    });
    expect(seen).toEqual(['first 1', 'first 2', 'middle 3', 'last 4']);
  },
);

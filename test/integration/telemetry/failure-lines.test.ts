import { randomUUID } from 'node:crypto';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { Logger } from '@aws-lambda-powertools/logger';
import { ReceiveMessageCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, jest, test } from '@jest/globals';
import { NonRetryableError, withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { RetryLadder } from 'sqs-large-message/ladder';
import { withSqsLargeMessage as withLight } from 'sqs-large-message/light';
import { largeMessagePlugin } from 'sqs-large-message/sqs';
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { useAws } from '../../support/aws.js';
import { styles, useConsumers } from '../../support/consuming.js';
import { faces } from '../../support/faces.js';
import { faults } from '../../support/fault-proxy.js';
import { attribute, awsPointer, lambdaContext, sqsRecord, until } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const { queueWithLimit, consumerOn, stopLater } = useConsumers(aws);

const W3C_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
const TRACEPARENT = `00-${W3C_ID}-00f067aa0ba902b7-01`;
const XRAY_ID = '1-6a1b2c3d-0123456789abcdef01234567';
const XRAY_HEADER = `Root=${XRAY_ID};Parent=53995c3f42cd8ad8;Sampled=1`;
const RETURNS = 'A record failed and returns to the queue.';
const WITHHELD = 'A record was withheld from the handler and returns to the queue.';

const fail = () => Promise.reject(new Error('down'));
const processor =
  (handle, options) =>
  (event, context = lambdaContext()) =>
    processPartialResponse(event, handle, new LargeMessageProcessor(options), {
      context,
      throwOnFullBatchFailure: false,
    });
const linesOf = async (count) => {
  await until(() => aws.logger.lines.length >= count);
  return aws.logger.lines;
};

describe('in Lambda', () => {
  const attributes = { ApproximateReceiveCount: '999', MessageGroupId: 'g', AWSTraceHeader: XRAY_HEADER };
  const event = () => ({ Records: [aws.pointerRecord('a', { group: 'g', attributes })] });
  const queue = 'arn:aws:sqs:us-east-1:000000000000:queue.fifo';
  const delivery = { messageId: 'a', queue, receiveCount: 999, group: 'g', traceId: XRAY_ID };

  test.each([
    ...Object.entries(faces).map(([name, face]) => [name, WITHHELD, () => face(fail, aws.reading())]),
    ['light wrapper', WITHHELD, () => withLight(fail, { logger: aws.logger })],
    ['processor', RETURNS, () => processor(fail, aws.processing())],
    ['webhook handler', RETURNS, () => createWebhookHandler(aws.processing({ backoff: () => 0 }))],
  ])('the %s tells of the delivery, and never that it is the last', async (_, message, makeHandler) => {
    await makeHandler()(event(), lambdaContext()).catch(() => {});
    expect(aws.logger.lines[0]).toMatchObject({ message, ...delivery, code: 'PAYLOAD_MISSING' });
    expect(aws.logger.lines[0]).not.toHaveProperty('nextQueue');
  });

  test('the lines about what follows a failure tell of it too', async () => {
    await aws.put('payload', { key: 'a' });
    aws.proxy.on('SendMessage', faults.error(400, 'AccessDenied'));
    aws.proxy.on('ChangeMessageVisibilityBatch', faults.error(400, 'AccessDenied'));
    const poisoned = () => Promise.reject(new NonRetryableError());
    const deadLetterQueueUrl = (await aws.queue({ fifo: true })).url;
    await processor(
      poisoned,
      aws.processing({ deadLetterQueueUrl, backoff: () => 1, onError: fail }),
    )(event());
    await processor(fail, aws.processing({ backoff: () => -1 }))(event());
    expect(aws.logger.lines).toMatchObject(
      ['could not be sent', RETURNS, 'onError threw', 'could not be applied', 'backoff threw', RETURNS].map(
        (words) => ({ message: expect.stringContaining(words), ...delivery }),
      ),
    );
  });

  test("Powertools Logger keeps these fields beside its own, and beside the invocation's trace id", async () => {
    const logger = new Logger({ logLevel: 'WARN' });
    const written = jest.spyOn(logger.console, 'error').mockImplementation(() => {});
    process.env._X_AMZN_TRACE_ID = 'Root=1-00000001-000000000000000000000001';
    await processor(fail, aws.processing({ logger }))(event());
    delete process.env._X_AMZN_TRACE_ID;
    expect(JSON.parse(written.mock.calls[0][0])).toMatchObject({
      ...delivery,
      xray_trace_id: '1-00000001-000000000000000000000001',
    });
  });
});

describe('the trace id', () => {
  const traced = (traceparent) => ({ messageAttributes: { traceparent: attribute(traceparent) } });
  const withHeader = (AWSTraceHeader) => ({ attributes: { AWSTraceHeader } });
  const envelope = JSON.stringify({
    Type: 'Notification',
    TopicArn: 'arn:aws:sns:us-east-1:0:t',
    Message: 'a',
    MessageAttributes: { traceparent: { Type: 'String', Value: TRACEPARENT } },
  });

  test.each([
    ['traceparent', sqsRecord('a', traced(TRACEPARENT)), W3C_ID],
    ['traceparent in an SNS envelope', sqsRecord(envelope), W3C_ID],
    ['a header whose root is not first', sqsRecord('a', withHeader(`Self=1-2-3;${XRAY_HEADER}`)), XRAY_ID],
    ['both', sqsRecord('a', { ...traced(TRACEPARENT), ...withHeader(XRAY_HEADER) }), W3C_ID],
    [
      'a bad traceparent and a header',
      sqsRecord('a', { ...traced('x'), ...withHeader(XRAY_HEADER) }),
      XRAY_ID,
    ],
    ['text that is no trace', sqsRecord('a', { ...traced('secret'), ...withHeader('Root=x') }), undefined],
  ])('of a record with %s', async (_, record, traceId) => {
    await processor(fail, aws.processing())({ Records: [record] });
    expect(aws.logger.lines.map((line) => line.traceId)).toEqual([traceId]);
  });
});

test('a line has no field for what the record does not tell', async () => {
  const Records = [{ Sns: { MessageId: 'a', Message: awsPointer(aws.bucket, 'a') } }];
  await withSqsLargeMessage(fail, aws.reading())({ Records }, lambdaContext()).catch(() => {});
  expect(Object.keys(aws.logger.lines[0]).join(' ')).toBe('level message messageId bucket key code reason');
});

describe.each([
  ...Object.entries(styles),
  ['processor as eventHandler', (handle) => ({ eventHandler: processor(handle, aws.processing()) })],
])('a consumer with a %s', (_, style) => {
  test('says on the last receive, and only then, that the record moves to the dead-letter queue', async () => {
    const { queue, dead } = await queueWithLimit(2, ['a'], { fifo: true, VisibilityTimeout: 2 });
    consumerOn(queue, style(fail)).consumer.start();
    await until(async () => (await dead.depth()) === 1);
    const lines = aws.logger.lines.filter(({ errorMessage }) => errorMessage === 'down');
    const delivery = { level: 'error', queue: queue.arn, group: 'a' };
    expect(lines).toMatchObject([
      { ...delivery, receiveCount: 1, message: RETURNS },
      {
        ...delivery,
        receiveCount: 2,
        message: 'A record failed and moves to the dead-letter queue, as this was its last receive.',
      },
    ]);
  });
});

test('with a circuit breaker, a line that comes before its decision says so, and a later one tells it', async () => {
  const { queue } = await queueWithLimit(1, ['a'], { offload: true });
  aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'));
  consumerOn(queue, { ...styles.eventHandler(fail), circuitBreaker: true }).consumer.start();
  const small = await queueWithLimit(1, ['a']);
  consumerOn(small.queue, { handler: fail, circuitBreaker: true }).consumer.start();
  const lineOf = ({ arn }) => aws.logger.lines.find((line) => line.queue === arn && line.messageId);
  await until(() => lineOf(queue) && lineOf(small.queue));
  expect(lineOf(queue).message).toMatch(/last receive, unless the circuit breaker keeps it\.$/);
  expect(lineOf(small.queue).message).toMatch(/It is kept for another attempt/);
});

test('a consumer that may not read the redrive policy claims no last receive', async () => {
  aws.proxy.on('GetQueueAttributes', faults.error(400, 'AccessDenied'));
  const { queue } = await queueWithLimit(1, ['a']);
  consumerOn(queue, { handler: fail }).consumer.start();
  expect((await linesOf(2))[1]).toMatchObject({ message: RETURNS, receiveCount: 1 });
});

describe('a ladder', () => {
  async function ladderWith(message) {
    const dead = await aws.queue();
    const ladder = new RetryLadder(aws.sending({ name: `l-${randomUUID()}`, alwaysOffload: true }));
    const RedrivePolicy = JSON.stringify({ deadLetterTargetArn: dead.arn, maxReceiveCount: 1 });
    await ladder.create([
      { visibilityTimeoutSeconds: 2, maxReceiveCount: 2 },
      { visibilityTimeoutSeconds: 2, attributes: { RedrivePolicy } },
    ]);
    await ladder.send(message);
    return { ladder, dead };
  }
  const level = (number) => expect.stringMatching(new RegExp(`^arn:.*-level-${number}$`));

  test('tells a move to its next level from one to the dead-letter queue', async () => {
    const { ladder, dead } = await ladderWith({ body: 'a' });
    stopLater(await ladder.consume({ handler: fail, waitTimeSeconds: 1 }));
    // The fourth is the warning that this ladder is a short one.
    expect((await linesOf(4)).filter(({ messageId }) => messageId)).toMatchObject([
      { queue: level(0), receiveCount: 1, message: RETURNS },
      {
        queue: level(0),
        receiveCount: 2,
        message: expect.stringContaining("ladder's next level"),
        nextQueue: level(1),
      },
      {
        queue: level(1),
        receiveCount: 3,
        message: expect.stringContaining('dead-letter queue'),
        nextQueue: dead.arn,
      },
    ]);
  });

  test('tells the same of a record that its receive withholds', async () => {
    const { ladder } = await ladderWith({ body: 'a' });
    aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'));
    await until(
      async () => (await ladder.receive(0, { waitTimeSeconds: 3 })) && aws.logger.lines.length === 2,
    );
    expect(aws.logger.lines).toMatchObject([
      { queue: level(0), receiveCount: 1, message: WITHHELD },
      { receiveCount: 2, message: expect.stringContaining("ladder's next level"), nextQueue: level(1) },
    ]);
  });
});

describe('the plugin', () => {
  async function receiveUnreadable(options, input) {
    const { queue, dead } = await queueWithLimit(1, [], { fifo: true });
    const send = (MessageBody, MessageGroupId) =>
      aws.direct.sqsClient.send(
        new SendMessageCommand({
          QueueUrl: queue.url,
          MessageBody,
          MessageGroupId,
          MessageAttributes: { traceparent: { DataType: 'String', StringValue: TRACEPARENT } },
        }),
      );
    await send(awsPointer(aws.bucket, 'gone'), 'g');
    await send('small', 'other');
    // The emulator keeps no AWSTraceHeader.
    aws.proxy.on('ReceiveMessage', async (call) => {
      const answer = await call.forward();
      const { Messages } = JSON.parse(answer.body);
      const asked = [call.input.MessageSystemAttributeNames, call.input.AttributeNames].flat();
      if (asked.includes('AWSTraceHeader'))
        for (const { Attributes } of Messages) Attributes.AWSTraceHeader = XRAY_HEADER;
      call.reply({ ...answer, body: JSON.stringify({ Messages }) });
    });
    aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading(options)));
    const receive = new ReceiveMessageCommand({ QueueUrl: queue.url, MaxNumberOfMessages: 10, ...input });
    return { queue, dead, Messages: (await aws.sqsClient.send(receive)).Messages };
  }

  test('tells of the delivery although the caller asked for no attributes, and hands over none', async () => {
    const { queue, Messages } = await receiveUnreadable();
    expect(aws.logger.lines).toMatchObject([
      { message: WITHHELD, queue: queue.url, receiveCount: 1, group: 'g', traceId: XRAY_ID },
    ]);
    expect(Messages.map(({ Attributes }) => Attributes)).toEqual([undefined]);
  });

  test('hands over the attributes that the caller asked for', async () => {
    const input = { AttributeNames: ['ApproximateReceiveCount'], MessageAttributeNames: ['traceparent'] };
    const { Messages } = await receiveUnreadable({}, input);
    expect(aws.logger.lines).toMatchObject([{ traceId: W3C_ID }]);
    expect(Messages.map(({ Attributes }) => Attributes)).toEqual([{ ApproximateReceiveCount: '1' }]);
  });

  test('knows a last receive once it has asked the queue', async () => {
    const { dead } = await receiveUnreadable({ sqsClient: aws.direct.sqsClient });
    expect(aws.logger.lines).toMatchObject([
      {
        message:
          'A record was withheld from the handler and moves to the dead-letter queue, as this was its last receive.',
        nextQueue: dead.arn,
      },
    ]);
  });
});

import { describe, expect, test } from '@jest/globals';
import { Duration } from 'aws-cdk-lib';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { LargeMessageQueue } from 'sqs-large-message/cdk';
import { expirationDays, newFunction, newStack, QUEUE_ARN, warnings } from './stacks.js';

const { days, minutes, seconds } = Duration;
const resourceOf = (stack, props) => new LargeMessageQueue(stack, 'Orders', props).queue.node.defaultChild;
const policyFor = ({ queueArn }) => ({ deadLetterTargetArn: queueArn, maxReceiveCount: 5 });

describe.each([
  [
    'a redrive policy that is replaced',
    (stack, last, props) => Object.assign(resourceOf(stack, props), { redrivePolicy: policyFor(last) }),
    31,
  ],
  [
    'an override of the redrive policy',
    (stack, last, props) =>
      resourceOf(stack, props).addPropertyOverride('RedrivePolicy.deadLetterTargetArn', last.queueArn),
    31,
  ],
  [
    'the dead-letter queue’s own redrive policy',
    (stack, last, props) => {
      const { deadLetterQueue } = new LargeMessageQueue(stack, 'Orders', props);
      deadLetterQueue.node.defaultChild.redrivePolicy = policyFor(last);
    },
    33,
  ],
])('the queue that is named by %s', (_name, redriveTo, expectedDays) => {
  const build = (retentionPeriod, props = {}) => {
    const stack = newStack();
    const last = new Queue(stack, 'Last', { retentionPeriod });
    redriveTo(stack, last, props);
    return { stack, last };
  };

  test('must keep messages as long as the queue before it', () => {
    expect(() => warnings(build(minutes(1)).stack)).toThrow(/Shop\/Last .*could expire on arrival/);
  });

  test('must have mappings with partial failures', () => {
    const { stack, last } = build(days(14));
    newFunction(stack).addEventSource(new SqsEventSource(last));
    expect(() => warnings(stack)).toThrow(/lacks ReportBatchItemFailures/);
  });

  test('must have a visibility timeout that covers its function', () => {
    const { stack, last } = build(days(14));
    newFunction(stack, 'Reader', { timeout: seconds(60) }).addEventSource(
      new SqsEventSource(last, { reportBatchItemFailures: true }),
    );
    expect(() => warnings(stack)).toThrow(/of Shop\/Last is 30 s/);
  });

  test('counts for the lifecycle rule', () => {
    const { stack } = build(days(14), { retentionPeriod: days(1), deadLetterRetentionPeriod: days(1) });
    expect([expirationDays(stack), warnings(stack)]).toEqual([expectedDays, []]);
  });
});

test.each([
  ['removed', (resource) => resource.addPropertyDeletionOverride('RedrivePolicy')],
  [
    'pointed out of the app',
    (resource) => resource.addPropertyOverride('RedrivePolicy.deadLetterTargetArn', QUEUE_ARN),
  ],
])('warns of a redrive policy that is %s', (_name, change) => {
  const stack = newStack();
  change(resourceOf(stack));
  expect(warnings(stack)).toEqual(['redrivePolicy']);
});

import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { parse } from 'yaml';
import { daysToKeepPayloads } from '../../src/queue/payload-days.js';

/** A short form such as `!GetAtt Queue.Arn` is read as its argument. */
const read = (path) => parse(readFileSync(path, 'utf8'), { logLevel: 'error' });

describe.each(['sam-template.yaml', 'examples/sam/template.yaml'])('%s', (path) => {
  const { Globals, Resources } = read(path);
  const ofType = (type) =>
    Object.values(Resources).flatMap(({ Type, Properties }) => (Type.endsWith(type) ? Properties : []));
  const queues = ofType('::Queue').filter(({ RedrivePolicy }) => RedrivePolicy);

  test('keeps payloads for as long as the construct would', () => {
    const needs = queues.map(({ MessageRetentionPeriod, RedrivePolicy }) => {
      const { Properties } = Resources[RedrivePolicy.deadLetterTargetArn.split('.')[0]];
      return daysToKeepPayloads([MessageRetentionPeriod, Properties.MessageRetentionPeriod]);
    });
    expect(Resources.PayloadBucket.Properties.LifecycleConfiguration.Rules).toMatchObject([
      { Status: 'Enabled', ExpirationInDays: Math.max(...needs) },
    ]);
  });

  test('hides a message for six times the timeout', () => {
    const timeouts = ofType('::Function').map(({ Timeout }) => Timeout ?? Globals.Function.Timeout);
    expect(new Set(queues.map(({ VisibilityTimeout }) => VisibilityTimeout))).toEqual(
      new Set([6 * Math.max(...timeouts)]),
    );
  });
});

test('the minimal template reports partial failures, and alarms on the first dead letter', () => {
  const { ReaderMapping, DeadLetterAlarm } = read('examples/sam/template.yaml').Resources;
  expect(ReaderMapping.Properties.FunctionResponseTypes).toEqual(['ReportBatchItemFailures']);
  expect(DeadLetterAlarm.Properties).toMatchObject({
    MetricName: 'ApproximateNumberOfMessagesVisible',
    Dimensions: [{ Name: 'QueueName', Value: 'DeadLetterQueue.QueueName' }],
    ComparisonOperator: 'GreaterThanThreshold',
    Threshold: 0,
  });
});

import { expect, jest, test } from '@jest/globals';
import * as first from 'sqs-large-message';

test('instanceof works between two copies of the library, and still tells classes apart', async () => {
  jest.resetModules();
  const second = await import('sqs-large-message');
  expect(second.SendError).not.toBe(first.SendError);
  const errors = [
    new second.ConfigurationError(),
    new second.FailedProcessingLargePayloadError('', {}),
    new second.UnfinishedRecordError('STOPPED', ''),
    new second.NonRetryableError(),
    new second.RetryLaterError(1),
    new second.QueueError(),
    new second.SendError('NOT_ATTEMPTED', ''),
    new second.BatchSendError([]),
  ];
  class Own extends first.NonRetryableError {}
  const classes = Object.entries({ ...first, Own }).filter(([name]) => /Error$|^Own/.test(name));
  const classesOf = (value) => classes.flatMap(([name, type]) => (value instanceof type ? name : [])).sort();
  expect(errors.map(classesOf)).toEqual(errors.map(({ name }) => [name, 'LargeMessageError'].sort()));
  expect(classesOf(new Own())).toEqual(['LargeMessageError', 'NonRetryableError', 'Own']);
  expect([null, 'text', new Error(), { name: 'SendError' }].flatMap(classesOf)).toEqual([]);
});

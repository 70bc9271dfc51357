import { expect, test } from '@jest/globals';
import { askQueueKey } from '../../src/queue/queue-key.js';
import { useAws } from '../support/aws.js';

const aws = useAws();

test.each([
  [{ KmsMasterKeyId: 'alias/aws/sqs' }, 'alias/aws/sqs'],
  [{}, undefined],
])('the key of a queue with %j is %s', async (attributes, key) => {
  const { url } = await aws.queue(attributes);
  expect(await askQueueKey(aws.sqsClient, url, new AbortController().signal)).toBe(key);
});

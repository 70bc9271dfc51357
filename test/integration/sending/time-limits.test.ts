import { expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { readQueue } from '../../support/reading.js';
import { MIB, textOf } from '../../support/records.js';
import { withProducer } from './set-up.js';

const aws = useAws({ simulatedClock: true });
const large = textOf(1.5 * MIB);

test('an upload is kept when SQS never answers', async () => {
  const { producer } = await withProducer(aws, { requestTimeoutMs: 100 });
  aws.proxy.on('SendMessage', faults.hang);
  await expect(producer.send({ body: large })).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  expect(await aws.keys()).toHaveLength(1);
});

test('an upload that hangs is tried again', async () => {
  const { queue, producer } = await withProducer(aws, { uploadTimeoutMs: 2000 });
  aws.proxy.on('PutObject', faults.hang, { times: 1 });
  await producer.send({ body: large });
  expect(await readQueue(aws, queue, 1)).toEqual([large]);
});

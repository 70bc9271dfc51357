// A file in fixtures/ is what a release wrote. Never edit or remove one: a changed format gets a new file.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { enrichedMessageFromS3 } from 'sqs-large-message';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SnsProducer } from 'sqs-large-message/sns';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../support/aws.js';
import { eventBus } from '../support/event-bus.js';
import { restore, saveObjects } from '../support/snapshot.js';

const aws = useAws({ simulatedClock: true });
const ORDER = JSON.stringify({ kind: 'order', note: 'é漢😀'.repeat(60) });
const fixture = (name) => JSON.parse(readFileSync(`test/fixtures/${name}`, 'utf8'));

const toQueue = (options) => async () => {
  const queue = await aws.queue();
  await new SqsProducer(aws.sending({ queueUrl: queue.url, thresholdBytes: 400, ...options })).send({
    body: ORDER,
  });
  return queue.event();
};
const toBus = (body) => async () => {
  const { events, eventBridgeClient } = eventBus(aws);
  const options = { source: 'shop', detailType: 'Placed', bucket: aws.bucket, alwaysOffload: true };
  await new EventBridgeProducer(aws.reading({ ...options, eventBridgeClient })).send({ body });
  return events[0];
};

const WRITERS = {
  'aws.json': toQueue(),
  'aws-legacy.json': toQueue({ format: 'aws-legacy' }),
  'sns-sqs-big-payload.json': toQueue({ format: 'sns-sqs-big-payload' }),
  'v1-gzip-inline.json': toQueue({ compress: true }),
  'v1-gzip-stored.json': toQueue({ compress: true, alwaysOffload: true }),
  'v1-kept-fields.json': toQueue({ keepFields: ['kind'] }),
  'v1-detail-object.json': toBus(ORDER),
  'v1-detail-text.json': toBus('42'),
  async 'aws-shared.json'() {
    const topic = await aws.topic();
    const queue = await topic.subscribe({ raw: true });
    const options = {
      topicArn: topic.arn,
      snsClient: aws.snsClient,
      bucket: aws.bucket,
      alwaysOffload: true,
    };
    await new SnsProducer(aws.reading(options)).send({ body: ORDER });
    return queue.event();
  },
};

test.each(readdirSync('test/fixtures'))(
  'reads %s whole, and keeps its payload only if it is shared',
  async (name) => {
    const saved = fixture(name);
    const bodyOf = ([record]) => record.body ?? record.detail;
    expect(await enrichedMessageFromS3(await restore(aws, saved), bodyOf, aws.reading())).toEqual(saved.body);
    expect(await aws.keys()).toEqual(saved.shared ? Object.keys(saved.objects) : []);
  },
);

test.each(Object.keys(WRITERS))('still writes the format of %s', async (name) => {
  // Ids are random, and zlib releases differ in their bytes.
  const shapeOf = ({ event, objects }) => {
    const { body, detail, messageAttributes } = event.Records?.[0] ?? event;
    const stored = Object.values(objects).map(({ base64, ...headers }) => headers);
    return JSON.stringify([body ?? detail, messageAttributes, stored]).replace(
      /[\da-f-]{36,}|H4sI[\w+/=]+/g,
      '*',
    );
  };
  const event = await WRITERS[name]();
  expect(shapeOf({ event, objects: await saveObjects(aws) })).toBe(shapeOf(fixture(name)));
});

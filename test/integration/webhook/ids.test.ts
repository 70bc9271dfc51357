import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from '@jest/globals';
import { createWebhookHandler } from 'sqs-large-message/webhook';
import { useAws } from '../../support/aws.js';
import { sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });

test('an id beyond 2^53 keeps its digits', async () => {
  const ids = ['1234567890123456789', '1234567890123456790'];
  const seen = [];
  const server = createServer(
    (request, response) => seen.push(request.headers['webhook-id']) && response.end(),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  const Records = ids.map((id) => sqsRecord(`{"url":"${url}","payload":{"id":1},"id":${id}}`));
  await createWebhookHandler(aws.processing({ allowPrivateAddresses: true }))({ Records });
  server.close();
  expect(seen.sort()).toEqual(ids);
});

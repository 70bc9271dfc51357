// Reaches every import() of the library. Its argument is an event with a pointer.
import { readPayload } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';

const event = JSON.parse(process.argv[2]);
const handler = new LargeMessageProcessor({ backoff: () => 5 }).createHandler(
  ({ body }) => Promise.reject(new Error(`Handled ${JSON.parse(body).id}`)),
  { throwOnFullBatchFailure: false },
);

handler(event)
  .then(() => readPayload(event.Records[0]))
  .then((body) => console.log(`Read ${JSON.parse(body).id}`));

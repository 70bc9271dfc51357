// Its argument is an event with a pointer. The record that is added has the default logger loaded.
import { withSqsLargeMessage } from 'sqs-large-message/light';

const [record] = JSON.parse(process.argv[2]).Records;
const handler = withSqsLargeMessage(async ({ Records }) =>
  console.log(`Read ${JSON.parse(Records[0].body).id}`),
);

handler({ Records: [record, { ...record, messageId: 'unreadable', body: 'no pointer' }] });

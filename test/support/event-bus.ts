import { randomUUID } from 'node:crypto';
import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import { clientConfig } from './emulators/emulator.js';

/** fauxqs has no EventBridge, so the proxy answers PutEvents. `reject` may give an entry's error code. */
export function eventBus(aws, { limitBytes = 1_000_000, reject = () => undefined } = {}) {
  const events = [];
  aws.proxy.on('PutEvents', async (call) => {
    const { Entries } = call.input;
    const headers = { 'content-type': 'application/x-amz-json-1.1' };
    const size = Buffer.byteLength(
      Entries.map((entry) => entry.Source + entry.DetailType + entry.Detail).join(''),
    );
    if (size > limitBytes || Entries.length > 10) {
      const message = 'Total size of the entries in the request is over the limit.';
      return call.reply({
        status: 400,
        headers,
        body: JSON.stringify({ __type: 'ValidationException', message }),
      });
    }
    const results = Entries.map((entry) => {
      const ErrorCode = entry.Detail.startsWith('{') ? reject(entry) : 'MalformedDetail';
      if (ErrorCode) return { ErrorCode, ErrorMessage: 'injected' };
      const id = randomUUID();
      events.push({
        id,
        source: entry.Source,
        'detail-type': entry.DetailType,
        detail: JSON.parse(entry.Detail),
      });
      return { EventId: id };
    });
    call.reply({ headers, body: JSON.stringify({ Entries: results }) });
  });
  return { events, eventBridgeClient: new EventBridgeClient(clientConfig(aws.endpoint)) };
}

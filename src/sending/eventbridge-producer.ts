import {
  EventBridgeClient,
  PutEventsCommand,
  type PutEventsRequestEntry,
  type PutEventsResultEntry,
} from '@aws-sdk/client-eventbridge';
import { widePool } from '../aws/client-defaults.js';
import { defaultClient } from '../aws/default-client.js';
import type { Answer } from '../aws/service-answers.js';
import { sendWatched } from '../aws/unsent-request.js';
import { omit } from '../base/json.js';
import { aClient, aString, checkOptions, required } from '../base/options.js';
import type { Destination, Fields } from './destination.js';
import { Producer, type WithBody } from './producer.js';
import { PRODUCER_RULES, type ProducerOptions } from './send-options.js';
import { ENVELOPE_BYTES, OLD_MESSAGE_BYTES, SizeLimits } from './sizing.js';

/** A body, which becomes the event's `detail`, and any of the SDK's own fields. */
export interface EventBridgeMessage<Body = unknown>
  extends WithBody<Body>,
    Omit<PutEventsRequestEntry, 'Detail'> {}

/** Options of `EventBridgeProducer`. There is no `format`: only this library's own is an object, as a `detail` must be. */
export interface EventBridgeProducerOptions<Body = unknown>
  extends Omit<ProducerOptions<EventBridgeMessage<Body>, Body>, 'format'> {
  /** The `Source` of messages that have none. */
  source: string;
  /** The `DetailType` of messages that have none. */
  detailType: string;
  /** A name or an ARN. Default: the account's default bus. */
  eventBusName?: string;
  /** Default: a client from the environment, for the region of the bus if it is given as an ARN. */
  eventBridgeClient?: EventBridgeClient;
}

/** AWS says "1 MB" and does not say which kind. */
const LIMIT_BYTES = 1_000_000;
const TIME_BYTES = 14;

const FIELD_NAMES: readonly (keyof EventBridgeMessage)[] = [
  'Source',
  'DetailType',
  'EventBusName',
  'Resources',
  'Time',
  'TraceHeader',
];

/** Puts events of any size on a bus. Payloads are marked shared, so that no target deletes them. */
export class EventBridgeProducer<Body = unknown> extends Producer<EventBridgeMessage<Body>> {
  constructor(options: EventBridgeProducerOptions<Body>) {
    checkOptions('EventBridgeProducer', options, {
      ...omit(PRODUCER_RULES, ['format']),
      source: required(aString),
      detailType: required(aString),
      eventBusName: aString,
      eventBridgeClient: aClient,
    });
    super(options, bus(options));
  }
}

function bus<Body>({
  source,
  detailType,
  eventBusName,
  eventBridgeClient,
  bucket,
}: EventBridgeProducerOptions<Body>): Destination {
  const clients = new Map<string | undefined, EventBridgeClient>();
  const clientFor = (region: string | undefined): EventBridgeClient => {
    const client =
      eventBridgeClient ??
      clients.get(region) ??
      defaultClient(EventBridgeClient, () => new EventBridgeClient({ region, requestHandler: widePool() }));
    clients.set(region, client);
    return client;
  };
  const withDefaults = (fields: Fields): PutEventsRequestEntry => {
    const {
      Source = source,
      DetailType = detailType,
      EventBusName = eventBusName,
    } = fields as PutEventsRequestEntry;
    return { ...fields, Source, DetailType, EventBusName };
  };
  const regionOf = (fields: Fields = {}): string | undefined =>
    /^arn:[\w-]+:events:([\w-]+):/.exec(withDefaults(fields).EventBusName ?? '')?.[1];
  const sendMany: Destination['sendMany'] = async (entries, abortSignal) => {
    const Entries = entries.map(({ body, fields }) => ({ ...withDefaults(fields), Detail: body }));
    const client = clientFor(regionOf(entries[0]?.fields));
    const command = new PutEventsCommand({ Entries });
    const output = await sendWatched(client, command, abortSignal);
    return { answers: output?.Entries?.map(answerOf) ?? [], output };
  };
  return {
    service: 'EventBridge',
    fifo: false,
    limits: new SizeLimits(LIMIT_BYTES, ENVELOPE_BYTES),
    // In its envelope the event must still fit a topic. Without a bucket it is sent, as most targets take it.
    defaultThresholdBytes: OLD_MESSAGE_BYTES - (bucket ? ENVELOPE_BYTES : 0),
    fieldBytes(fields) {
      const { Source, DetailType, Resources, Time } = withDefaults(fields);
      return Buffer.byteLength([Source, DetailType, Resources].flat().join('')) + (Time ? TIME_BYTES : 0);
    },
    addressOf: (fields) => withDefaults(fields).EventBusName ?? 'default',
    fieldNames: FIELD_NAMES,
    routeOf: regionOf,
    clientFor: (fields) => clientFor(regionOf(fields)),
    hasDefaultClient: !eventBridgeClient,
    sendOne: (entry, abortSignal) => sendMany([entry], abortSignal),
    sendMany,
  };
}

function answerOf({ EventId, ErrorCode, ErrorMessage = '' }: PutEventsResultEntry): Answer | undefined {
  if (!ErrorCode) return EventId ? { messageId: EventId } : undefined;
  return {
    serviceError: { code: ErrorCode, message: ErrorMessage },
    senderFault: !ErrorCode.startsWith('Internal'),
  };
}

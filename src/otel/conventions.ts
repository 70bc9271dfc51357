import { types } from 'node:util';
import {
  type Attributes,
  type Counter,
  type Histogram,
  type Meter,
  type Span,
  SpanStatusCode,
} from '@opentelemetry/api';
import { LargeMessageError } from '../base/errors.js';

/** The names of OpenTelemetry's messaging conventions, which are not stable yet, are in this file alone. */
export const MESSAGE_ID = 'messaging.message.id';
export const MESSAGE_COUNT = 'messaging.batch.message_count';
const OPERATION_TYPE = 'messaging.operation.type';

/** The boundaries that the conventions advise, in seconds. */
const DURATION_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** The name of a span, and the attributes that it shares with its metrics. */
export interface Description {
  name: string;
  attributes: Attributes;
}

/** `address` is a URL, an ARN or a name. */
export function describe(
  type: 'send' | 'process' | 'settle',
  service: string,
  address: string | undefined,
): Description {
  const system = service.toLowerCase();
  const destination = address?.split(/[:/]/).at(-1);
  const operation = type === 'settle' ? 'ack' : type;
  return {
    name: destination ? `${operation} ${destination}` : operation,
    attributes: {
      // Version 1.45 replaces the first by the second, and today's instrumentations still write the first.
      'messaging.system': system === 'sns' ? 'aws.sns' : `aws_${system}`,
      'messaging.system.name': `aws.${system}`,
      'messaging.operation.name': operation,
      [OPERATION_TYPE]: type,
      ...(destination && { 'messaging.destination.name': destination }),
      ...(address?.startsWith('http') && { 'aws.sqs.queue.url': address }),
      ...(address && system === 'sns' && { 'aws.sns.topic.arn': address }),
    },
  };
}

export function objectAttributes({
  bucket,
  key,
  sizeBytes,
}: {
  bucket?: string;
  key?: string;
  sizeBytes?: number;
}): Attributes {
  return {
    ...(bucket && { 'aws.s3.bucket': bucket, 'aws.s3.key': key }),
    ...(sizeBytes !== undefined && { 'sqs_large_message.payload.size': sizeBytes }),
  };
}

/** Never an error's message, which may quote the payload. */
export function errorAttributes(error: Error | string | undefined): Attributes {
  return error ? { 'error.type': typeof error === 'string' ? error : typeOf(error) } : {};
}

/** A thrown object may be the payload itself, with a `name` of its own. */
function typeOf(error: Error): string {
  if (error instanceof LargeMessageError) return error.code;
  const name = (error instanceof Error || types.isNativeError(error)) && error.name;
  return typeof name === 'string' && /^[\w.$:-]{1,100}$/.test(name) ? name : '_OTHER';
}

export function endSpan(span: Span, error: Error | string | undefined, attributes?: Attributes): void {
  span.setAttributes({ ...attributes, ...errorAttributes(error) });
  if (error) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}

/** Whether a span stands for the batch already. Only the SDK's spans show this. */
export function isBatchSpan(span: Span): boolean {
  const { attributes, instrumentationScope } = span as {
    attributes?: Attributes;
    instrumentationScope?: { name: string };
  };
  // It makes a span for the batch, but leaves the invocation's span active.
  if (instrumentationScope?.name === '@opentelemetry/instrumentation-aws-lambda') return true;
  return attributes?.[OPERATION_TYPE] === 'process' && attributes[MESSAGE_ID] === undefined;
}

export interface Instruments {
  sent: Counter;
  consumed: Counter;
  operationDuration: Histogram;
  processDuration: Histogram;
}

export function instrumentsOf(meter: Meter): Instruments {
  const duration = { unit: 's', advice: { explicitBucketBoundaries: DURATION_BUCKETS } };
  return {
    sent: meter.createCounter('messaging.client.sent.messages', { unit: '{message}' }),
    consumed: meter.createCounter('messaging.client.consumed.messages', { unit: '{message}' }),
    operationDuration: meter.createHistogram('messaging.client.operation.duration', duration),
    processDuration: meter.createHistogram('messaging.process.duration', duration),
  };
}

export { ConsumerGroup, type ConsumerGroupOptions } from '../consumer/consumer-group.js';
export type { CircuitBreakerOptions, SqsConsumerOptions } from '../consumer/consumer-options.js';
export type { ConsumerCounters, ConsumerEvents } from '../consumer/events.js';
export type { ConsumerHealth } from '../consumer/health.js';
export { SqsConsumer } from '../consumer/sqs-consumer.js';
export { type Backoff, backoff } from '../processing/backoff.js';
export type { RecordContext, RecordHandler, RecordMiddleware, TypedRecord } from '../processing/handler.js';
export { parseJson } from '../processing/parse.js';

import type { Target } from './destination.js';
import { attributeBytes, MAX_MESSAGE_BYTES, SizeLimits, TRACER_BYTES } from './sizing.js';

/** How a queue counts size, for the producer and the plugin. */
export function sqsTarget(queueUrl: string): Target {
  return {
    service: 'SQS',
    fifo: queueUrl.endsWith('.fifo'),
    limits: new SizeLimits(MAX_MESSAGE_BYTES, TRACER_BYTES),
    defaultThresholdBytes: MAX_MESSAGE_BYTES,
    fieldBytes: ({ MessageAttributes }) => attributeBytes(MessageAttributes),
  };
}

import { classifyEvent } from '../../lambda/classify-event.js';
import { pointerInContent, type RecordShape, shapeOfListed } from '../../message/record-shapes.js';
import { toolkit } from '../../pointer/formats/toolkit.js';
import { FORMATS } from '../../pointer/formats.js';
import type { Pointer } from '../../pointer/pointer.js';

/** A message of an event, as it is before a function reads it. */
export interface EventMessage {
  /** Empty if the event gives none. */
  messageId: string;
  /** Only for a queue's messages does Lambda read the response. */
  isFromQueue: boolean;
  pointer: Pointer | undefined;
}

/** The messages in any event that the library reads. */
export function messagesIn(event: unknown, payloadStores?: Record<string, string>): EventMessage[] {
  const formats = payloadStores ? [...FORMATS, toolkit(payloadStores)] : FORMATS;
  return (classifyEvent(event)?.records ?? []).map((record) => {
    const shape = shapeOfListed(record) as RecordShape;
    return {
      messageId: String(shape.metadata(record).id),
      isFromQueue: shape.source === 'sqs',
      pointer: pointerInContent(shape.read(record), shape, formats)?.pointer,
    };
  });
}

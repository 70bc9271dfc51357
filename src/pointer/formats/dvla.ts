import { type Format, pointerTo } from '../pointer.js';

const MARKER = 'S3MessageBodyKey';

/** dvla's sqs-extended-client: the marker holds `(bucket)key`. */
export const dvla: Format<'dvla'> = {
  name: 'dvla',
  markers: [MARKER],
  read({ text, json, attribute }) {
    const marker = attribute(MARKER);
    const [, bucket, key] = /^\(([^)]+)\)(.+)$/s.exec(marker ?? '') ?? [];
    const pointer = pointerTo(bucket, key);
    if (!pointer) return undefined;
    // The body repeats the whole marker when the sender reused an object that it had stored before.
    if (text === marker) return { ...pointer, shared: true };
    // Any other body comes from a `sendTransform`: the object is then only a part of the message.
    return (text ?? json) === key ? pointer : undefined;
  },
};

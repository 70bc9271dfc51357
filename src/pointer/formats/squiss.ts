import { isObject } from '../../base/json.js';
import { type Format, pointerTo } from '../pointer.js';

const STORED = '__SQS_S3__';
const COMPRESSED = '__SQS_GZIP__';

/** squiss-ts. What it calls gzip is base64 text of Brotli, which it also sends inline. */
export const squiss: Format<'squiss-ts'> = {
  name: 'squiss-ts',
  markers: [STORED, COMPRESSED],
  read({ text, json, attribute }) {
    const encoding = Number(attribute(COMPRESSED)) === 1 ? 'brotli-base64' : undefined;
    if (Number(attribute(STORED)) > 0) {
      const pointer = isObject(json) ? pointerTo(json.bucket, json.key) : undefined;
      return pointer && { ...pointer, encoding };
    }
    return encoding && text !== undefined ? { inline: Buffer.from(text), encoding } : undefined;
  },
};

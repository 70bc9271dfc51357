import { isObject, isText } from '../../base/json.js';
import type { Format, Pointer, Unreadable } from '../pointer.js';

export const TOOLKIT = 'message-queue-toolkit';
/** The entry of `payloadStores` for older pointers, which name no store. */
const DEFAULT_STORE = 'default';

type Buckets = ReadonlyMap<string, string>;
type Fields = Record<string, unknown>;

/** message-queue-toolkit. Its pointer names a store, whose bucket only the reader's configuration knows. */
export function toolkit(stores: Readonly<Record<string, string>>): Format<typeof TOOLKIT> {
  const buckets: Buckets = new Map(Object.entries(stores));
  return {
    name: TOOLKIT,
    markers: ['payloadOffloading.size'],
    hint: ['payloadRef', 'offloadedPayloadPointer', '__mqtCodec'],
    read: ({ json }) =>
      isObject(json)
        ? (readCurrent(json, buckets) ?? readOlder(json, buckets) ?? readInline(json))
        : undefined,
  };
}

function readCurrent({ payloadRef }: Fields, buckets: Buckets): Pointer | Unreadable | undefined {
  if (!isObject(payloadRef)) return undefined;
  const { id, store, size, codec } = payloadRef;
  if (!isText(id) || !isText(store) || !Number.isInteger(size)) return undefined;
  const bucket = buckets.get(store);
  if (!bucket)
    return { problem: `points to the store ${quote(store)}, which is not in payloadStores. Add it there` };
  return codec === undefined ? stored(bucket, id) : packed(stored(bucket, id), codec);
}

function readOlder(json: Fields, buckets: Buckets): Pointer | Unreadable | undefined {
  const { payloadRef, offloadedPayloadPointer: key, offloadedPayloadSize: size } = json;
  if (!isText(key) || !Number.isInteger(size)) return undefined;
  // These two fields are still written beside `payloadRef`, which alone tells the store and the codec.
  if (payloadRef !== undefined)
    return { problem: `has a payloadRef of ${TOOLKIT} that cannot be read. Check the sender` };
  // A guess among several buckets would make a payload seem missing, and `onMissingPayload` may drop it.
  const [only, other] = new Set(buckets.values());
  const bucket = other ? buckets.get(DEFAULT_STORE) : only;
  if (bucket) return stored(bucket, key);
  return {
    problem: `holds an older pointer of ${TOOLKIT}, which names no store. Add its bucket to payloadStores as "${DEFAULT_STORE}"`,
  };
}

function readInline({ __mqtCodec: codec, __mqtData: data }: Fields): Pointer | Unreadable | undefined {
  return isText(codec) && typeof data === 'string'
    ? packed({ inline: Buffer.from(data, 'base64') }, codec)
    : undefined;
}

/** The toolkit leaves deletion to a lifecycle rule, and nothing in a raw delivery shows that it came through SNS. */
function stored(bucket: string, key: string): Pointer {
  return { location: { bucket, key }, shared: true };
}

function packed(pointer: Pointer, codec: unknown): Pointer | Unreadable {
  if (codec === 'zstd') return { ...pointer, encoding: 'zstd' };
  return {
    problem: `is compressed with the codec ${quote(codec)}, and only zstd can be read. Check the sender`,
  };
}

function quote(name: unknown): string {
  return JSON.stringify(isText(name) ? name.slice(0, 100) : typeof name);
}

import { type S3Location, uriOf } from '../pointer/pointer.js';
import { md5OfText } from '../runtime/md5.js';

/** The headers that S3 keeps with an object and that a reader needs. */
export interface ObjectHeaders {
  ContentType?: string | undefined;
  ContentEncoding?: string | undefined;
  Metadata?: Record<string, string> | undefined;
}

/** An object in memory. */
export interface MemoryObject {
  location: S3Location;
  bytes: Buffer;
  headers: ObjectHeaders;
  etag: string;
  versionId?: string | undefined;
}

/** The objects of all buckets. */
export class MemoryObjects {
  readonly deleted: S3Location[] = [];
  readonly #objects = new Map<string, MemoryObject>();
  readonly #denied = new Set<string>();

  get locations(): S3Location[] {
    return [...this.#objects.values()].map(({ location }) => location);
  }

  get(location: S3Location): MemoryObject | undefined {
    return this.#objects.get(uriOf(location));
  }

  put(
    location: S3Location,
    bytes: Buffer,
    { ContentType, ContentEncoding, Metadata }: ObjectHeaders,
    versionId?: string,
  ): void {
    const headers = { ContentType, ContentEncoding, Metadata: { ...Metadata } };
    this.#objects.set(uriOf(location), {
      location,
      bytes,
      headers,
      etag: `"${md5OfText(bytes)}"`,
      versionId,
    });
  }

  /** Deletes an object as a client does, which is recorded. */
  delete(location: S3Location): void {
    if (this.#objects.delete(uriOf(location))) this.deleted.push(location);
  }

  /** Removes an object as a lifecycle rule does. */
  expire(location: S3Location): void {
    this.#objects.delete(uriOf(location));
  }

  deny(location: S3Location): void {
    this.#denied.add(uriOf(location));
  }

  isDenied(location: S3Location): boolean {
    return this.#denied.has(uriOf(location));
  }
}

/** A map that forgets its oldest key beyond a limit. Setting a key again does not make it newer. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  readonly #limit: number;

  constructor(limit: number) {
    super();
    this.#limit = limit;
  }

  override set(key: Key, value: Value): this {
    super.set(key, value);
    if (this.size > this.#limit) this.delete(this.keys().next().value as Key);
    return this;
  }

  /** Sets a key as the newest. */
  renew(key: Key, value: Value): void {
    this.delete(key);
    this.set(key, value);
  }
}

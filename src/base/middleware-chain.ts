/** Runs the rest of the chain on the same item, or on the one given. */
export type Next<Item, Result> = (item?: Item) => Promise<Result>;

type Step<Item, Result> = (item: Item, next: Next<Item, Result>) => unknown;

/** A promise that knows whether anyone has awaited it. */
class Watched<Value> extends Promise<Value> {
  awaited = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<Done = Value, Failed = never>(
    onDone?: ((value: Value) => Done | PromiseLike<Done>) | null,
    onFailed?: ((reason: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Done | Failed> {
    this.awaited = true;
    return super.then(onDone, onFailed);
  }
}

/**
 * Runs middleware in order around `last`. Where one calls `next` and forgets to wait for it, the chain waits
 * in its place: otherwise work that is under way, or has failed, would count as done.
 */
export async function runChain<Item, Result>(
  steps: readonly Step<Item, Result>[],
  item: Item,
  last: (item: Item) => Result | Promise<Result>,
): Promise<unknown> {
  const [step, ...rest] = steps;
  if (!step) return last(item);
  let call: { inner: Promise<unknown>; given: Watched<Result>; settled: boolean } | undefined;
  const result = await step(item, (passed = item) => {
    const inner = runChain(rest, passed, last) as Promise<Result>;
    const current = { inner, given: new Watched<Result>((resolve) => resolve(inner)), settled: false };
    const settle = (): void => {
      current.settled = true;
    };
    Promise.prototype.then.call(current.given, settle, settle);
    call = current;
    return current.given;
  });
  return call && !(call.given.awaited && call.settled) ? call.inner : result;
}

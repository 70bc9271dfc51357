/** Runs the rest of the chain on the same item, or on the one given. */
export type Next<Item, Result> = (item?: Item) => Promise<Result>;

type Step<Item, Result> = (item: Item, next: Next<Item, Result>) => unknown;

/** A promise that knows whether anyone has awaited it. */
class Watched<Value> extends Promise<Value> {
  awaited = false;
  settled = false;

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
  const calls: Watched<Result>[] = [];
  let result = await step(item, (passed = item) => {
    const call = new Watched<Result>((resolve) => resolve(runChain(rest, passed, last) as Promise<Result>));
    const settle = (): void => {
      call.settled = true;
    };
    Promise.prototype.then.call(call, settle, settle);
    calls.push(call);
    return call;
  });
  // A loop that was left running makes further calls meanwhile.
  while (calls.length > 0) {
    const latest = calls.at(-1);
    // A step that saw its last call end has given up, on purpose, any earlier one that it was waiting for.
    const sawEnd = latest?.awaited && latest.settled;
    const forgotten = calls.splice(0).filter(({ awaited, settled }) => !awaited || !(settled || sawEnd));
    if (forgotten.length === 0) break;
    await Promise.allSettled(forgotten);
    const results = await Promise.all(forgotten);
    if (!sawEnd) result = results.at(-1);
  }
  return result;
}

/** Makes a look-up that runs once for each key, or once in all if it takes none. A failure is kept too. */
export function once<Key extends [string] | [], Result>(
  find: (...key: Key) => Promise<Result>,
): (...key: Key) => Promise<Result> {
  const results = new Map<string | undefined, Promise<Result>>();
  return (...key) => {
    const result = results.get(key[0]) ?? find(...key);
    results.set(key[0], result);
    return result;
  };
}

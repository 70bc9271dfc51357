export function isRounded(value: unknown): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value);
}

/** Whether a key holds what a long integer of the JSON text becomes when it is parsed, and the text itself does not. */
export function holdsRounded(key: string, json: string): boolean {
  if (!/\d{16}|\de\+\d/.test(key)) return false;
  for (const [digits] of json.matchAll(/\d{16,}/g)) {
    const parsed = Number(digits);
    const spellings = isRounded(parsed) ? [String(parsed), String(BigInt(parsed))] : [];
    if (spellings.some((spelling) => key.includes(spelling) && !json.includes(spelling))) return true;
  }
  return false;
}

/** An entry of a batch request, with what offloading it would save. */
export interface Candidate {
  sizeBytes: number;
  savedBytes: number;
}

/** The fewest entries whose offloading brings the total within the limit: those that save the most. */
export function fewestOffloads<Entry extends Candidate>(
  entries: readonly Entry[],
  limitBytes: number,
): Entry[] {
  let excess = entries.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0) - limitBytes;
  const chosen: Entry[] = [];
  for (const entry of entries.toSorted((a, b) => b.savedBytes - a.savedBytes)) {
    if (excess <= 0 || entry.savedBytes <= 0) break;
    chosen.push(entry);
    excess -= entry.savedBytes;
  }
  return chosen;
}

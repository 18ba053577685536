using System.Globalization;

namespace H3.Fx;

/// <summary>
/// A family's runs that are under way or still owe their OnEnd, and those that a stopping node offers to the others.
/// It is only a list of where to look: an entry is added before its run begins, and the run's log has the last word.
/// </summary>
internal sealed class RunIndex(TopicStore store, string name)
{
    private readonly TopicKey _open = new($"run-open.{name}", "");
    private readonly TopicKey _offered = new($"run-offered.{name}", "");

    public Task AddAsync(RunEntry entry) =>
        store.CanManageRuns ? store.AddToSetAsync(_open, entry.ToString()) : Task.CompletedTask;

    public Task RemoveAsync(RunEntry entry) =>
        store.CanManageRuns ? store.RemoveFromSetAsync(_open, entry.ToString()) : Task.CompletedTask;

    public Task<List<RunEntry>> ListAsync(string prefix) => ReadAsync(_open, prefix);

    public Task OfferAsync(RunEntry entry) => store.AddToSetAsync(_offered, entry.ToString());

    public Task WithdrawAsync(RunEntry entry) => store.RemoveFromSetAsync(_offered, entry.ToString());

    public Task<List<RunEntry>> OffersAsync() => ReadAsync(_offered, "");

    private async Task<List<RunEntry>> ReadAsync(TopicKey set, string prefix) =>
    [
        .. (await store.ReadSetAsync(set, prefix)).Order(StringComparer.Ordinal)
            .Select(RunEntry.Parse).OfType<RunEntry>()
            .Where(entry => entry.Id.StartsWith(prefix, StringComparison.Ordinal)),
    ];
}

/// <summary>One run in the index. In format 1 it is <c>ID/EPOCH/MILLISECONDS/1</c>.</summary>
/// <param name="Id">Its id.</param>
/// <param name="Epoch">What tells it from other runs that have had that id.</param>
/// <param name="Began">The time in its first record.</param>
internal sealed record RunEntry(string Id, string Epoch, DateTimeOffset Began)
{
    public static RunEntry Of(string id, RunRecord first) => new(id, first.Position.Epoch, first.Written);

    public static RunEntry? Parse(string member) => member.Split('/') is [.. var id, var epoch, var began, "1"]
        && long.TryParse(began, CultureInfo.InvariantCulture, out var milliseconds)
            ? new(string.Join('/', id), epoch, DateTimeOffset.FromUnixTimeMilliseconds(milliseconds))
            : null;

    /// <summary>Whether a run that is not in the store by now never will be, whatever the clocks' difference.</summary>
    public bool IsOld(TimeProvider time) => time.GetUtcNow() - Began >= TimeSpan.FromMinutes(10);

    public override string ToString() =>
        string.Create(CultureInfo.InvariantCulture, $"{Id}/{Epoch}/{Began.ToUnixTimeMilliseconds()}/1");
}

using System.Diagnostics.CodeAnalysis;

namespace H3.Fx;

/// <summary>
/// Takes over the runs that a stopping node offers, a few at a time. The others go on where they are meanwhile, so the
/// pause of each does not grow with their number.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore's wait handle is never used.")]
internal sealed class RunOffers(RunNode node, RunHost host)
{
    private const int AtOnce = 32;

    private static readonly TimeSpan ReleaseWait = TimeSpan.FromSeconds(3);

    private readonly SemaphoreSlim _turns = new(AtOnce);
    private int _asking;

    /// <summary>Gives true if the offer is done with.</summary>
    public async Task<bool> TryAcceptAsync(RunEntry entry)
    {
        var log = node.LogOf(entry);
        await _turns.WaitAsync();
        try
        {
            var last = await log.LastAsync();

            // A node that has died since its offer would hold every turn for the whole wait.
            if (last is { End: null, IsRelease: false } && new Silence(log.Time, last).Age < Silence.UntilTakeOver)
            {
                last = await AskForReleaseAsync(log, last);
            }

            if (last is { End: null } && !(last.IsRelease && await node.TryTakeOverAsync(log, last, host)))
            {
                return false;
            }
        }
        finally
        {
            _turns.Release();
        }

        await node.Index.WithdrawAsync(entry);
        return true;
    }

    private async Task<RunRecord?> AskForReleaseAsync(RunLog log, RunRecord last)
    {
        try
        {
            if (!node.HasRoom(reserved: Interlocked.Increment(ref _asking) - 1) || host.IsStopping)
            {
                return last;
            }

            // The new producer needs the run's history, which is better read before the pause than in it.
            for (var number = 1L; number < last.Position.Number; number++)
            {
                await node.Reader.Reads.RecordAsync(log, number, host.Context.Stopping);
            }

            await log.SignalAsync(RunSignal.Ready);
            return await log.WaitAsync(
                now => now.Note is not null && now.Position != last.Position, ReleaseWait, host.Context.Stopping);
        }
        finally
        {
            Interlocked.Decrement(ref _asking);
        }
    }
}

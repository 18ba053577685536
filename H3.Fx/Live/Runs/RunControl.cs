namespace H3.Fx;

/// <summary>Stops and deletes runs, on whichever node they are.</summary>
internal static class RunControl
{
    private const int MaxStopRounds = 5;

    private static readonly TimeSpan ProducerWait = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan OnEndWait = TimeSpan.FromSeconds(30);

    // For listeners on other nodes to read the end.
    private static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(250);

    /// <summary>Gives the run's end, once that is stored. A producer that does not answer is shut out.</summary>
    public static async Task<RunRecord?> StopAsync(this RunNode node, RunLog log, CancellationToken token)
    {
        var stopped = new RunEnd(RunStage.Stopped);
        for (var round = 0; round < MaxStopRounds; round++)
        {
            if (node.WriterOf(log)?.End(stopped) is not true)
            {
                await log.SignalAsync(RunSignal.Stop);
            }

            var last = await log.WaitAsync(
                now => now.End is not null || now.IsRelease, ProducerWait, token);
            if (last is not { End: null } || await node.Reader.OpenAsync(log, token) is not var (opened, entry))
            {
                return last;
            }

            await node.TryEndAsync(opened, entry, last, stopped);
        }

        throw new TopicUnavailableException("The run has been asked to stop, but has not ended yet.");
    }

    public static async Task<bool> DeleteAsync(this RunNode node, RunLog log, CancellationToken token)
    {
        node.RequireStore("DeleteAsync");
        if (await log.LastAsync() is not { } found)
        {
            return false;
        }

        log = log.Of(found);
        var last = found.End is null ? await node.StopAsync(log, token) : found;
        if (last is { End: { } end, IsEvicted: false }
            && await node.Reader.OpenAsync(log, token) is var (opened, entry))
        {
            if (opened.Start.HasOnEnd && !RunSettler.IsCalling(log))
            {
                await AwaitOnEndAsync(log, token);
            }

            await node.Reader.CatchUpAsync(log).Quietly();
            if (log.IsShared)
            {
                var age = new Silence(log.Time, last).Age;
                await Task.Delay(age < Grace ? Grace - age : default, log.Time, token);

                // Without it, a listener or a producer that was away would take the run for lost. A full store
                // refuses it, and must still let runs be deleted.
                await log.Tombstone.TryWriteAsync(log.Record(1, new(end.Stage), new(RunNote.Settled))).Quietly();
            }

            await node.Index.RemoveAsync(entry);
        }

        await log.Store.DeleteAsync(log.Key, log.Epoch!);
        return true;
    }

    private static async Task AwaitOnEndAsync(RunLog log, CancellationToken token)
    {
        if (await log.WaitAsync(OwesNothing, OnEndWait, token) is { } last && !OwesNothing(last))
        {
            throw new HttpException(503, "The run cannot be deleted until the work at its end has been done.");
        }

        static bool OwesNothing(RunRecord last) => last.IsEvicted || last.IsSettled;
    }
}

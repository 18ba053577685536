namespace H3.Fx;

internal static class Waits
{
    /// <summary>Waits for a task to end, in whatever way, for a limited time. Gives true if it succeeded.</summary>
    public static async Task<bool> SucceedsWithinAsync(this Task task, TimeSpan limit, TimeProvider time)
    {
        await task.WaitAsync(limit, time)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        return task.IsCompletedSuccessfully;
    }
}

using System.Diagnostics;

namespace H3.Fx.Postgres;

/// <summary>What one caller waits for in a <see cref="CallQueue{TCall, TResult}"/>.</summary>
/// <param name="key">The stored key of its topic or set.</param>
internal class Call<TResult>(string key)
{
    public static readonly TimeSpan Postponement = TimeSpan.FromMilliseconds(10);

    private readonly TaskCompletionSource<TResult> _result = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private long? _postponedAt;

    public string Key => key;

    public Task<TResult> Result => _result.Task;

    /// <summary>About how much it adds to a statement.</summary>
    public virtual long Bytes => key.Length;

    public bool WasPostponed => _postponedAt is not null;

    public bool IsDue => _postponedAt is not { } at || Stopwatch.GetElapsedTime(at) >= Postponement;

    public void Complete(TResult result) => _result.TrySetResult(result);

    public bool Fail(Exception cause) => _result.TrySetException(FailureCause.Unavailable(cause));

    /// <summary>Keeps it, and the later calls with its key, out of the batches for a moment.</summary>
    public void Postpone() => _postponedAt = Stopwatch.GetTimestamp();
}

namespace H3.Fx.Tests.Support;

internal static class Waiting
{
    /// <summary>Only there to turn a hang into a failure. No passing test comes near it.</summary>
    public static readonly TimeSpan Limit = TimeSpan.FromSeconds(30);

    public static Task Soon(this Task task) => task.WaitAsync(Limit);

    public static Task<T> Soon<T>(this Task<T> task) => task.WaitAsync(Limit);

    public static Task<T> Soon<T>(this ValueTask<T> task) => task.AsTask().WaitAsync(Limit);
}

/// <summary>Something that happens once, for a test to wait for.</summary>
internal class Once<T>
{
    private readonly TaskCompletionSource<T> _source = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public bool HasHappened => _source.Task.IsCompleted;

    public Task<T> Task => _source.Task.Soon();

    public void Set(T value) => _source.TrySetResult(value);

    public System.Runtime.CompilerServices.TaskAwaiter<T> GetAwaiter() => Task.GetAwaiter();
}

internal sealed class Once : Once<bool>
{
    public void Set() => Set(true);
}

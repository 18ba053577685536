using System.Runtime.CompilerServices;

namespace H3.Fx.Tests.Support;

internal static class Sources
{
    public static IAsyncEnumerable<T> Of<T>(params T[] items) => items.ToAsyncEnumerable();

    public static async IAsyncEnumerable<T> ThenThrow<T>(this IAsyncEnumerable<T> items, Exception? exception = null)
    {
        await foreach (var item in items)
        {
            yield return item;
        }

        await Task.Yield();
        throw exception ?? new IOException("The source failed.");
    }

    public static async IAsyncEnumerable<T> ThenWait<T>(
        this IAsyncEnumerable<T> items, Task? until = null, [EnumeratorCancellation] CancellationToken token = default)
    {
        await foreach (var item in items)
        {
            yield return item;
        }

        await (until ?? Task.Delay(Timeout.Infinite, token)).WaitAsync(token);
    }

    public static IEnumerable<T> Endless<T>(T item) => Enumerable.InfiniteSequence(0, 0).Select(_ => item);
}

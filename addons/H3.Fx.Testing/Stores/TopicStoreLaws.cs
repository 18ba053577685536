namespace H3.Fx.Testing;

/// <summary>Checks that a <see cref="TopicStore"/> keeps its contract, under any test runner.</summary>
public static class TopicStoreLaws
{
    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(30);

    /// <summary>Checks a working store. It writes a few megabytes, to topics with random names.</summary>
    /// <param name="connect">
    /// Gives another node of the same store each time. Those that are disposable are disposed at the end.
    /// </param>
    /// <param name="timeout">How long one call or one wake-up may take. The default is 30 seconds.</param>
    /// <exception cref="TopicStoreLawException">A rule is broken.</exception>
    public static async Task VerifyAsync(Func<TopicStore> connect, TimeSpan? timeout = null)
    {
        ArgumentNullException.ThrowIfNull(connect);
        var nodes = new List<TopicStore>();
        try
        {
            while (nodes.Count < 2)
            {
                nodes.Add(connect() ?? throw new ArgumentException("Expected a store, not null.", nameof(connect)));
            }

            foreach (var (rule, check) in StoreRules.All)
            {
                await new StoreTestContext(rule, nodes[0], nodes[1], timeout ?? DefaultTimeout).RunAsync(check);
            }
        }
        finally
        {
            foreach (var node in nodes.Distinct())
            {
                await DisposeAsync(node);
            }
        }
    }

    /// <summary>Checks a store whose server you have stopped. It is not disposed.</summary>
    /// <param name="unreachable">The store.</param>
    /// <param name="timeout">How long a call may take to fail. The default is 30 seconds.</param>
    /// <exception cref="TopicStoreLawException">A rule is broken.</exception>
    public static Task VerifyOutageAsync(TopicStore unreachable, TimeSpan? timeout = null)
    {
        ArgumentNullException.ThrowIfNull(unreachable);
        var (rule, check) = StoreRules.Outage;
        return new StoreTestContext(rule, unreachable, unreachable, timeout ?? DefaultTimeout).RunAsync(check);
    }

    private static ValueTask DisposeAsync(TopicStore node)
    {
        if (node is IAsyncDisposable disposable)
        {
            return disposable.DisposeAsync();
        }

        (node as IDisposable)?.Dispose();
        return default;
    }
}

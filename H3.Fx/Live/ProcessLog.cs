using Microsoft.Extensions.Logging;

namespace H3.Fx;

/// <summary>
/// The logs of the apps that are running in this process, for what belongs to none of them, such as a topic's store.
/// </summary>
internal static class ProcessLog
{
    // A store is made before its app starts, and may fail to connect before that too.
    private const int MaxWaiting = 16;

    private static readonly Lock Gate = new();
    private static readonly Dictionary<CancellationToken, ILogger> Hosts = [];
    private static readonly Queue<Action<ILogger>> Waiting = new();

    /// <summary>Adds a host's logger until it stops. One that hosts several apps counts once.</summary>
    public static void Join(ILogger logger, CancellationToken stopping)
    {
        lock (Gate)
        {
            if (!stopping.CanBeCanceled || !Hosts.TryAdd(stopping, logger))
            {
                return;
            }

            while (Waiting.TryDequeue(out var entry))
            {
                entry(logger);
            }
        }

        stopping.UnsafeRegister(static (_, host) => Leave(host), null);
    }

    /// <summary>Writes to its owner's log if it has one, and otherwise to them all.</summary>
    public static void Write(ILogger? own, Action<ILogger> entry)
    {
        if (own is not null)
        {
            entry(own);
            return;
        }

        lock (Gate)
        {
            Hosts.Values.ToList().ForEach(entry);
            if (Hosts.Count == 0 && Waiting.Count < MaxWaiting)
            {
                Waiting.Enqueue(entry);
            }
        }
    }

    private static void Leave(CancellationToken host)
    {
        lock (Gate)
        {
            Hosts.Remove(host);
        }
    }
}

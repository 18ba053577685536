using System.Diagnostics;
using StackExchange.Redis;

namespace H3.Fx;

internal enum Operation
{
    Connect,
    Append,
    Read,
    Subscribe,
    Announce,
}

/// <summary>One use of Redis, made just before it starts.</summary>
internal readonly record struct Attempt(Operation Operation, TopicKey Topic = default)
{
    public long Started { get; } = Stopwatch.GetTimestamp();
}

/// <summary>
/// Warns once of each cause of failure, until it is over. An ACL can refuse one topic or command and allow the next,
/// so a cause is over only when something that it had stopped succeeds.
/// </summary>
internal sealed class Troubles(Action<string, Exception> warn)
{
    private const int MaxStopped = 1000;

    private readonly Lock _gate = new();
    private readonly Dictionary<Cause, Spell> _spells = [];
    private volatile bool _isTroubled;

    public static bool IsFailure(Exception exception) =>
        exception is RedisException or TimeoutException or ObjectDisposedException;

    public void Failed(Attempt attempt, Exception failure)
    {
        if (failure is not ObjectDisposedException && Cause.Of(failure, attempt.Operation) is var cause
            && IsNews(attempt, cause))
        {
            warn(cause.Text, Cause.WithoutSecrets(failure));
        }
    }

    public void Succeeded(Attempt attempt)
    {
        if (!_isTroubled)
        {
            return;
        }

        lock (_gate)
        {
            foreach (var (cause, spell) in _spells)
            {
                var wasStopped = spell.Stopped.Contains((attempt.Operation, attempt.Topic))
                    || (cause.KeepsOut && (attempt.Operation == Operation.Connect
                        || spell.Stopped.Contains((Operation.Connect, default))));
                if (spell.IsOn && wasStopped && attempt.Started > spell.Changed)
                {
                    spell.Stopped.Clear();
                    spell.Changed = attempt.Started;
                }
            }

            _isTroubled = _spells.Values.Any(spell => spell.IsOn);
        }
    }

    private bool IsNews(Attempt attempt, Cause cause)
    {
        lock (_gate)
        {
            // Between two refused logins, the client knows only that it is not connected.
            if (cause == Cause.Unreachable && _spells.Any(it => it.Key != cause && it.Key.KeepsOut && it.Value.IsOn))
            {
                return false;
            }

            var spell = _spells.GetValueOrDefault(cause) ?? (_spells[cause] = new());
            var isNews = !spell.IsOn && attempt.Started > spell.Changed;
            if (isNews)
            {
                (spell.Changed, _isTroubled) = (Stopwatch.GetTimestamp(), true);
            }

            if ((isNews || spell.IsOn) && spell.Stopped.Count < MaxStopped)
            {
                spell.Stopped.Add((attempt.Operation, attempt.Topic));
            }

            return isNews;
        }
    }

    private sealed class Spell
    {
        public HashSet<(Operation, TopicKey)> Stopped { get; } = [];

        /// <summary>When it began or ended. Replies come in any order, and older attempts prove nothing.</summary>
        public long Changed { get; set; }

        public bool IsOn => Stopped.Count > 0;
    }
}

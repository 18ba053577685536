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
/// Logs one warning for each cause of failure, until it is resolved. An ACL can refuse one topic or command and allow
/// the next, so a cause is resolved only when an operation that it affected succeeds.
/// </summary>
internal sealed class FailureReporter(Action<string, Exception> warn)
{
    private const int MaxAffected = 1000;

    private readonly Lock _gate = new();
    private readonly Dictionary<FailureCause, Incident> _incidents = [];
    private volatile bool _hasIncident;

    public static bool IsFailure(Exception exception) =>
        exception is RedisException or RedisCommandException or TimeoutException or ObjectDisposedException;

    public void Failed(Attempt attempt, Exception failure)
    {
        if (failure is not ObjectDisposedException && FailureCause.Of(failure, attempt.Operation) is var cause
            && TryOpenIncident(attempt, cause))
        {
            warn(cause.Text, FailureCause.WithoutSecrets(failure));
        }
    }

    public void Succeeded(Attempt attempt)
    {
        if (!_hasIncident)
        {
            return;
        }

        lock (_gate)
        {
            foreach (var (cause, incident) in _incidents)
            {
                var wasAffected = incident.Affected.Contains((attempt.Operation, attempt.Topic))
                    || (cause.BlocksConnection && (attempt.Operation == Operation.Connect
                        || incident.Affected.Contains((Operation.Connect, default))));
                if (incident.IsOpen && wasAffected && attempt.Started > incident.ChangedAt)
                {
                    incident.Affected.Clear();
                    incident.ChangedAt = attempt.Started;
                }
            }

            _hasIncident = _incidents.Values.Any(incident => incident.IsOpen);
        }
    }

    private bool TryOpenIncident(Attempt attempt, FailureCause cause)
    {
        lock (_gate)
        {
            // Between two refused logins, the client knows only that it is not connected.
            if (cause == FailureCause.Unreachable
                && _incidents.Any(it => it.Key != cause && it.Key.BlocksConnection && it.Value.IsOpen))
            {
                return false;
            }

            var incident = _incidents.GetValueOrDefault(cause) ?? (_incidents[cause] = new());
            var isNew = !incident.IsOpen && attempt.Started > incident.ChangedAt;
            if (isNew)
            {
                (incident.ChangedAt, _hasIncident) = (Stopwatch.GetTimestamp(), true);
            }

            if ((isNew || incident.IsOpen) && incident.Affected.Count < MaxAffected)
            {
                incident.Affected.Add((attempt.Operation, attempt.Topic));
            }

            return isNew;
        }
    }

    private sealed class Incident
    {
        public HashSet<(Operation, TopicKey)> Affected { get; } = [];

        /// <summary>When it began or ended. Replies come in any order, and older attempts prove nothing.</summary>
        public long ChangedAt { get; set; }

        public bool IsOpen => Affected.Count > 0;
    }
}

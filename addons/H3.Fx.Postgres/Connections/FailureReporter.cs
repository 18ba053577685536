using System.Diagnostics;

namespace H3.Fx.Postgres;

internal enum Operation
{
    Write,
    Read,
    List,
    Identify,
    Sweep,
    Purge,
    Poll,
    Announce,
    Listen,
}

/// <summary>One use of PostgreSQL, made just before it starts. It has a key if it is a single caller's.</summary>
internal readonly record struct Attempt(Operation Operation, string? Key = null)
{
    public long Started { get; } = Stopwatch.GetTimestamp();
}

/// <summary>
/// Logs one warning for each cause of failure, until it is resolved. A role may be denied one table and allowed the
/// next, so a cause is resolved only when an operation that it affected succeeds.
/// </summary>
internal sealed class FailureReporter(Action<string, Exception> warn)
{
    private const int MaxAffected = 1000;

    private readonly Lock _gate = new();
    private readonly Dictionary<string, Incident> _incidents = [];
    private volatile bool _hasIncident;

    public void Failed(Attempt attempt, Exception failure)
    {
        if (FailureCause.Of(failure) is var cause && TryOpenIncident(attempt, cause))
        {
            warn(cause, failure);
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
            foreach (var incident in _incidents.Values)
            {
                var wasAffected = incident.Affected.Contains((attempt.Operation, attempt.Key));
                if (wasAffected && attempt.Started > incident.ChangedAt)
                {
                    incident.Affected.Clear();
                    incident.ChangedAt = attempt.Started;
                    _hasIncident = _incidents.Values.Any(it => it.IsOpen);
                }
            }
        }
    }

    private bool TryOpenIncident(Attempt attempt, string cause)
    {
        lock (_gate)
        {
            var incident = _incidents.GetValueOrDefault(cause) ?? (_incidents[cause] = new());
            var isNew = !incident.IsOpen && attempt.Started > incident.ChangedAt;
            if (isNew)
            {
                (incident.ChangedAt, _hasIncident) = (Stopwatch.GetTimestamp(), true);
            }

            if ((isNew || incident.IsOpen) && (attempt.Key is null || incident.Affected.Count < MaxAffected))
            {
                incident.Affected.Add((attempt.Operation, attempt.Key));
            }

            return isNew;
        }
    }

    private sealed class Incident
    {
        public HashSet<(Operation, string?)> Affected { get; } = [];

        /// <summary>When it began or ended. Replies come in any order, and older attempts prove nothing.</summary>
        public long ChangedAt { get; set; }

        public bool IsOpen => Affected.Count > 0;
    }
}

using System.Globalization;
using System.Security.Claims;

namespace H3.Fx;

/// <summary>What decides for how long a client's request may go on being answered.</summary>
internal sealed class RequestAccess
{
    /// <summary>How many topics and rooms of presence it follows at the moment.</summary>
    public int Subscriptions;

    private readonly Lock _gate = new();

    /// <summary>When the first of its credentials expires, as far as that is known.</summary>
    public DateTimeOffset? Expires { get; private set; }

    public Cutoff? Cutoff { get; set; }

    /// <summary>Whether the response was ended only for its client to come back through the guards.</summary>
    public bool IsRenewing { get; set; }

    /// <summary>What a user's <c>exp</c> claim says, as that of a JWT does.</summary>
    public static DateTimeOffset? ExpiryOf(ClaimsPrincipal user) =>
        double.TryParse(user.FindFirstValue("exp"), NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds)
        && seconds is >= 0 and < 1e11
            ? DateTimeOffset.UnixEpoch.AddSeconds(seconds)
            : null;

    public void ReportExpiry(DateTimeOffset? expires)
    {
        lock (_gate)
        {
            Expires = expires < Expires ? expires : Expires ?? expires;
        }
    }
}

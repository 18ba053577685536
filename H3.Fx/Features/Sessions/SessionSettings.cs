using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.DataProtection;

namespace H3.Fx;

/// <summary>How long a session lasts, and how it is kept.</summary>
public sealed record SessionSettings
{
    /// <summary>How long it survives without a request. The default is 24 hours.</summary>
    public TimeSpan IdleTimeout { get; init => field = RequireLife(value); } = TimeSpan.FromHours(24);

    /// <summary>How long it lasts from its start, however active. The default is 30 days.</summary>
    public TimeSpan AbsoluteTimeout { get; init => field = RequireLife(value); } = TimeSpan.FromDays(30);

    /// <summary>Changes the cookie's attributes, such as its domain or SameSite.</summary>
    public Func<ResponseCookie, ResponseCookie> Cookie { get; init; } = cookie => cookie;

    /// <summary>
    /// The keys. By default they are the app's Data Protection service, or else those in the user's profile.
    /// </summary>
    public IDataProtectionProvider? Keys { get; init; }

    // Infinite is a negative time, which would compare as the shortest.
    private static TimeSpan RequireLife(TimeSpan value, [CallerMemberName] string name = "") =>
        value == Timeout.InfiniteTimeSpan ? TimeSpan.MaxValue
        : value > TimeSpan.Zero ? value
        : throw new ArgumentOutOfRangeException(name, "Expected a time above zero, or infinite.");
}

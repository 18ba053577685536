using System.ComponentModel.DataAnnotations;

namespace H3.Fx.Samples;

internal sealed record SignIn(
    [Required(ErrorMessage = "is required"), MaxLength(40, ErrorMessage = "is too long")] string Name,
    [Length(8, 200, ErrorMessage = "needs 8 to 200 characters")] string Password);

/// <summary>What the session holds. Each sign-in is a visit of its own, so that it can be ended alone.</summary>
internal sealed record Customer(string Name, Guid Visit = default);

internal sealed record Order(
    [Required(ErrorMessage = "is required"), MaxLength(80, ErrorMessage = "is too long")] string Title,
    DateOnly? Due,
    bool Urgent,
    [Length(1, Order.MaxLines, ErrorMessage = "must be 1 to 20")] IReadOnlyList<Line> Lines)
{
    public const int MaxLines = 20;
}

internal sealed record Line(
    [Required(ErrorMessage = "is required"), MaxLength(80, ErrorMessage = "is too long")] string Item,
    [Range(1, 99, ErrorMessage = "must be from 1 to 99")] int Count);

internal sealed record Attachment(long Id, string Name);

internal sealed record SavedOrder(long Id, Order Order, Attachment? File);

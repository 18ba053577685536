namespace H3.Fx;

/// <summary>Keeps middleware from passing off a body that is not the whole as a success.</summary>
/// <param name="Status">The status that goes with the body.</param>
/// <param name="ForNewBody">The success that was asked for, which another body is to have.</param>
internal sealed record StatusHold(int Status, int? ForNewBody = null);
